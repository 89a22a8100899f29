//! A test's own place on nginx, on SeaweedFS and on sshd.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::line::Line;
use super::proxy::Proxy;
use super::server::{Server, ask};
use crate::sandbox::{Ran, Sandbox, works};

/// The password of the web server's user `ann`, and the secret of the S3 key `ann`.
pub const SECRET: &str = "s3cr3t-0f-th3-t3sts";

const NGINX: &str = r#"
mkdir root
key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
openssl req -x509 $key -subj /CN=tests -keyout ca.key -out ca.pem
openssl req -x509 $key -subj /CN=127.0.0.1 -keyout web.key -out web.pem -CA ca.pem -CAkey ca.key \
  -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE
echo 'ann:{PLAIN}SECRET' >users
cat >nginx.conf <<END
daemon off; master_process off; pid pid; events {}
http {
  access_log off; absolute_redirect off;
  client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  server {
    listen 127.0.0.1:$P0; listen 127.0.0.1:$P1 ssl;
    ssl_certificate web.pem; ssl_certificate_key web.key; ssl_protocols TLSv1.2 TLSv1.3;
    root root;
    location ~ /private/ { auth_basic tests; auth_basic_user_file users; }
    location ~ /no-ranges/ { max_ranges 0; }
  }
}
END
exec nginx -p "$PWD" -c nginx.conf -e stderr"#;

const SEAWEEDFS: &str = r#"
cat >s3.json <<END
{"identities": [
  {"name": "ann", "credentials": [{"accessKey": "ann", "secretKey": "SECRET"}], "actions": ["Admin", "Read", "Write", "List"]},
  {"name": "anonymous", "actions": ["Read:public", "List:public"]}
]}
END
exec weed server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false \
  -master.volumeSizeLimitMB=1024 -volume.max=100 -volume.minFreeSpace=0 -master.electionTimeout=1s \
  -s3 -s3.config=s3.json -s3.ip.bind=127.0.0.1 -s3.port.iceberg=0 -s3.domainName=localhost \
  -s3.localSocket="$PWD/s3.sock" -filer.localSocket="$PWD/filer.sock" \
  -s3.port=$P0 -filer.port=$P1 -master.port=$P2 -volume.port=$P3 \
  -s3.port.grpc=$P4 -filer.port.grpc=$P5 -master.port.grpc=$P6 -volume.port.grpc=$P7"#;

const SSHD: &str = r#"
for key in host user stranger; do ssh-keygen -q -t ed25519 -N '' -f $key; done
echo "tests $(cat host.pub)" >known_hosts
cat >sshd_config <<END
ListenAddress 127.0.0.1:$P0
HostKey $PWD/host
AuthorizedKeysFile $PWD/user.pub
AuthenticationMethods publickey
PidFile none
StrictModes no
UseDNS no
MaxStartups 100
DisableForwarding yes
Subsystem sftp internal-sftp
ForceCommand internal-sftp
END
[ "$(id -u)" != 0 ] || mkdir -p /run/sshd
exec "$(command -v sshd)" -D -e -f sshd_config"#;

/// Drops the settings of whoever runs the tests.
const CLEAN: &str = "unset ${!AWS_@} ${!SSL_CERT_@} CURL_CA_BUNDLE NETRC HOLZAR_TIMEOUT HOLZAR_PATIENCE \
                     {http,https,all,no}_proxy {HTTP,HTTPS,ALL,NO}_PROXY; export HOME=$PWD USERPROFILE=$PWD";

/// A name that no other test has.
fn own_name() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    format!("t{}", COUNT.fetch_add(1, Relaxed))
}

/// A sandbox whose scripts find a folder on a server in `$AT`, and all that is needed to reach it.
pub struct Site {
    pub sandbox: Sandbox,
    settings: String,
}

impl Site {
    fn new(sandbox: Sandbox, variables: String) -> Self {
        let settings = format!("{CLEAN} {variables}");
        Self { sandbox, settings }
    }

    /// `script` with the site's settings before it, for [`Sandbox::command`].
    pub fn script(&self, script: &str) -> String {
        format!("{}\n{script}", self.settings)
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> Ran {
        self.exits(0, script)
    }

    #[track_caller]
    pub fn exits(&self, code: i32, script: &str) -> Ran {
        self.sandbox.exits(code, &self.script(script))
    }
}

/// nginx, which serves the sandbox: at `$AT` through the proxy, and at `$TLS` through the line. Below a
/// folder `private` it wants a password, and below `no-ranges` it ignores ranges.
pub struct Web {
    pub site: Site,
    pub proxy: Proxy,
    pub line: Line,
    /// The path of the sandbox in a URL, without slashes.
    pub name: String,
}

impl Web {
    #[track_caller]
    pub fn new() -> Option<Self> {
        static SERVER: OnceLock<Server> = OnceLock::new();
        works("PATH=$PATH:/usr/sbin; command -v nginx && command -v openssl").then_some(())?;
        let server = SERVER
            .get_or_init(|| Server::start(&NGINX.replace("SECRET", SECRET), 2, Server::listens));
        let (sandbox, name) = (Sandbox::new(), own_name());
        sandbox.sh(&format!(r#"ln -s "$PWD/" '{}/root/{name}'"#, server.folder));
        let (proxy, line) = (Proxy::to(server.ports[0]), Line::to(server.ports[1]));
        let variables = format!(
            "AT=http://127.0.0.1:{}/{name} TLS=https://127.0.0.1:{}/{name} SSL_CERT_FILE='{}/ca.pem'",
            proxy.port(),
            line.port(),
            server.folder
        );
        let site = Site::new(sandbox, variables);
        Some(Self {
            site,
            proxy,
            line,
            name,
        })
    }
}

/// SeaweedFS, with a prefix at `$AT` in the bucket `tests`, through the line and then the proxy.
/// Anyone may read the bucket `public`.
pub struct S3 {
    pub site: Site,
    pub proxy: Proxy,
    #[allow(dead_code, reason = "the benchmark delays it")]
    pub line: Line,
    /// The prefix, without slashes.
    pub name: String,
    filer: u16,
}

impl S3 {
    #[track_caller]
    pub fn new() -> Option<Self> {
        static SERVER: OnceLock<Server> = OnceLock::new();
        works("command -v weed").then_some(())?;
        let is_ready = |server: &Server| {
            let put = |bucket| {
                ask(
                    server.ports[1],
                    &format!("PUT /buckets/{bucket}/first"),
                    b"1",
                )
            };
            let is_served = || ask(server.ports[0], "GET /public/first", b"").is_some();
            server.listens() && put("tests").and(put("public")).is_some() && is_served()
        };
        let server =
            SERVER.get_or_init(|| Server::start(&SEAWEEDFS.replace("SECRET", SECRET), 8, is_ready));
        let (name, proxy) = (own_name(), Proxy::to(server.ports[0]));
        let line = Line::to(proxy.port());
        let variables = format!(
            "AT=s3://tests/{name} AWS_ENDPOINT_URL=http://127.0.0.1:{} \
             AWS_ACCESS_KEY_ID=ann AWS_SECRET_ACCESS_KEY={SECRET}",
            line.port()
        );
        let (site, filer) = (Site::new(Sandbox::new(), variables), server.ports[1]);
        Some(Self {
            site,
            proxy,
            line,
            name,
            filer,
        })
    }

    fn ask(&self, method: &str, path: &str, body: &[u8]) -> Option<Vec<u8>> {
        ask(
            self.filer,
            &format!("{method} /buckets/tests/{}/{path}", self.name),
            body,
        )
    }

    /// The object at `path` below `$AT`. This and the next methods go past the proxy.
    pub fn get(&self, path: &str) -> Option<Vec<u8>> {
        self.ask("GET", path, b"")
    }

    pub fn put(&self, path: &str, bytes: &[u8]) {
        self.ask("PUT", path, bytes).unwrap();
    }

    pub fn remove(&self, path: &str) {
        self.ask("DELETE", path, b"").unwrap();
    }

    /// The names in the `folder` below `$AT`, each with its size.
    pub fn list(&self, folder: &str) -> Vec<(String, u64)> {
        let Some(list) = self.get(&format!("{folder}/?limit=100000")) else {
            return Vec::new();
        };
        let list: serde_json::Value = serde_json::from_slice(&list).unwrap();
        let describe = |entry: &serde_json::Value| {
            let name = entry["FullPath"]
                .as_str()
                .unwrap()
                .rsplit('/')
                .next()
                .unwrap();
            (name.to_owned(), entry["FileSize"].as_u64().unwrap())
        };
        (list["Entries"].as_array().into_iter().flatten())
            .map(describe)
            .collect()
    }
}

/// sshd, with the sandbox's folder `far` at `$AT`, through the line. The host `stranger` is the
/// same server with a key that it does not know.
pub struct Sftp {
    pub site: Site,
    pub line: Line,
}

impl Sftp {
    #[track_caller]
    pub fn new() -> Option<Self> {
        static SERVER: OnceLock<Server> = OnceLock::new();
        works("PATH=$PATH:/usr/sbin; command -v sshd && command -v ssh").then_some(())?;
        let server = SERVER.get_or_init(|| Server::start(SSHD, 1, Server::listens));
        let (sandbox, line) = (Sandbox::new(), Line::to(server.ports[0]));
        let (keys, port, folder) = (&server.folder, line.port(), sandbox.path("far"));
        let config = format!(
            "Host stranger\nIdentityFile {keys}/stranger\nHost far\nIdentityFile {keys}/user\n\
             Host *\nHostName 127.0.0.1\nPort {port}\nHostKeyAlias tests\nUserKnownHostsFile {keys}/known_hosts\n\
             BatchMode yes\nIdentitiesOnly yes\nIdentityAgent none\nKexAlgorithms curve25519-sha256\n"
        );
        sandbox.write(".bin/ssh_config", config);
        // ssh finds its configuration by the user's entry, and not by HOME.
        sandbox.sh(r#"mkdir far; ssh=$(command -v ssh)
            printf '#!/bin/sh\nexec "%s" -F "%s" "$@"\n' "$ssh" "$PWD/.bin/ssh_config" >.bin/ssh; chmod +x .bin/ssh"#);
        let site = Site::new(sandbox, format!("AT='sftp://far{}'", folder.display()));
        Some(Self { site, line })
    }
}
