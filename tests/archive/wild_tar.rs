//! Old, odd, cut and compressed tar streams.

use crate::sandbox::{Sandbox, has_gnu_tar, noise, prose, works};

const END: [u8; 1024] = [0; 1024];

/// A ustar member whose header has `fields` written over it, each at its offset.
fn odd_member(path: &str, kind: u8, data: &[u8], fields: &[(usize, &[u8])]) -> Vec<u8> {
    let (mut bytes, size) = (vec![0; 512], format!("{:011o}", data.len()));
    let usual: [(usize, &[u8]); 7] = [
        (0, path.as_bytes()),
        (100, b"0000755\x000000000\x000000000"),
        (124, size.as_bytes()),
        (136, b"00000000017"),
        (148, b"        "),
        (156, &[kind]),
        (257, b"ustar\x0000"),
    ];
    for (at, field) in usual.iter().chain(fields) {
        bytes[*at..][..field.len()].copy_from_slice(field);
    }
    let sum = format!(
        "{:06o}\0",
        bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>()
    );
    bytes[148..155].copy_from_slice(sum.as_bytes());
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

fn member(path: &str, kind: u8, data: &[u8]) -> Vec<u8> {
    odd_member(path, kind, data, &[])
}

/// A pax header of records that take from 10 to 99 bytes.
fn pax(kind: u8, records: &[&str]) -> Vec<u8> {
    let lines: String = records
        .iter()
        .map(|record| format!("{} {record}\n", record.len() + 4))
        .collect();
    member("pax", kind, lines.as_bytes())
}

fn file() -> Vec<u8> {
    member("f", b'0', b"data")
}

#[test]
fn odd_members_come_in_as_a_real_tar_reads_them() {
    if !has_gnu_tar() || !works("bsdtar --version") {
        return;
    }
    let sized = (124, &b"00000000004"[..]);
    let sparse = |map: &str, data: &[u8]| {
        let map = format!("GNU.sparse.map={map}");
        let records = ["GNU.sparse.size=9004", "GNU.sparse.numblocks=2", &map];
        [pax(b'x', &records), member("s", b'0', data)].concat()
    };
    let star_map = [&b"00000001000\x0000000000004\0"[..], &[0; 488], b"data"].concat();
    let cases = [
        ("tar", odd_member("label", b'V', b"", &[(100, &[0; 48])])),
        ("tar", odd_member("blank", b'0', b"", &[(100, &[0; 48])])),
        (
            "tar",
            odd_member(
                "spaces",
                0,
                b"data",
                &[
                    (100, b"   644 \0"),
                    (124, b"          4 "),
                    (257, &[0; 8]),
                    (345, b"junk"),
                ],
            ),
        ),
        (
            "tar",
            odd_member("name", b'0', b"data", &[(263, b"\0\0"), (345, b".")]),
        ),
        ("tar", odd_member("old", b'0', b"", &[(136, &[0xff; 12])])),
        ("tar", odd_member("v7/", 0, b"", &[sized])),
        ("tar", odd_member("link", b'1', b"", &[sized, (157, b"f")])),
        ("tar", odd_member("f", b'1', b"", &[(157, b"./f")])),
        ("tar", odd_member("soft", b'2', b"", &[sized, (157, b"f")])),
        ("tar", member("contiguous", b'7', b"data")),
        ("tar", member("unknown", b'Z', b"data")),
        ("tar", member("dump/", b'D', b"Yf\0\0")),
        (
            "tar",
            [
                pax(b'x', &["path=first"]),
                pax(b'x', &["mtime=1.5"]),
                member("own", b'0', b""),
            ]
            .concat(),
        ),
        (
            "tar",
            [
                pax(b'x', &["path=pax\0cut"]),
                member("l", b'L', b"long\0"),
                member("own", b'0', b""),
            ]
            .concat(),
        ),
        (
            "tar",
            sparse("0,3,9000,4", &[&b"abc"[..], &[0; 509], b"defg"].concat()),
        ),
        ("bsdtar", sparse("0,3,9000,4", b"abcdefg")),
        (
            "tar",
            odd_member(
                "star",
                b'S',
                &star_map,
                &[
                    sized,
                    (452, b"00000001004"),
                    (476, b"00000000000 00000000000 "),
                ],
            ),
        ),
        (
            "bsdtar",
            [
                pax(
                    b'x',
                    &[
                        "LIBARCHIVE.xattr.user.a%20b=AAEC/w",
                        "LIBARCHIVE.xattr.user.c=eA==",
                    ],
                ),
                member("x", b'0', b""),
            ]
            .concat(),
        ),
        (
            "bsdtar",
            [
                member(
                    "a",
                    b'A',
                    b"1000005\0user::rwx,user:77:r--:77,group::r-x,mask:r-x,other:r-x\0",
                ),
                member("a", b'0', b""),
            ]
            .concat(),
        ),
    ];
    for (peer, odd) in cases {
        let (s, last) = (Sandbox::new(), member("z", b'0', b"last"));
        s.write("x.tar", [&file()[..], &odd, &last, &END].concat());
        s.sh(&format!("mkdir peer; {peer} -xpf x.tar -C peer; holzar pack -1 --from-tar x.tar; holzar unpack x.holz -C own; touch -r peer own"));
        s.assert_same("peer", "own");
    }
}

#[test]
fn a_first_name_is_not_taken_for_a_signature() {
    let s = Sandbox::new();
    s.write(
        "x.tar",
        [&member("BZh91AY&SY", b'0', b"")[..], &END].concat(),
    );
    let listed = s.sh("holzar pack --from-tar x.tar; holzar list x.holz");
    assert_eq!(listed.lines(), ["BZh91AY&SY"]);
}

#[test]
fn attributes_are_kept_or_named() {
    let s = Sandbox::new();
    let records = [
        "RHT.security.selinux=system_u:object_r:etc_t:s0",
        "LIBARCHIVE.xattr.user.a=b25l",
        "LIBARCHIVE.xattr.user.bad=*",
        "SCHILY.acl.access=u::rwx,u:7:rw-,g::r--,o::---,default:user::r--",
        "SCHILY.acl.ace=owner@:rw-p--aARWcCos:-------:allow",
        "SCHILY.fflags=nodump",
        "VENDOR.key=value",
        "mtime=yesterday",
        "uid=99999999999",
        "atime=1234567",
    ];
    let members = [
        member("Backup", b'V', b""),
        pax(b'g', &["comment=hello"]),
        pax(b'x', &records),
        member("d/", b'5', b"stray"),
        pax(
            b'x',
            &[
                "VENDOR.key=value",
                "SCHILY.acl.access=user:no-such-name:r--",
            ],
        ),
        file(),
        END.into(),
    ];
    s.write("x.tar", members.concat());
    let packed = s.sh("holzar pack -q --from-tar x.tar");
    for dropped in [
        "Backup",
        "comment",
        "user.bad",
        "NFSv4",
        "flags",
        "1 more: the pax record VENDOR.key",
        "time",
        "a user",
        "no file",
        "f: not kept: an ACL",
    ] {
        packed.says(dropped);
    }
    assert_eq!(packed.err.lines().count(), 10);
    let again = s.sh("holzar unpack x.holz --to-tar -").out;
    for kept in [
        "SCHILY.xattr.security.selinux=system_u:object_r:etc_t:s0\n",
        "SCHILY.xattr.user.a=one\n",
        "SCHILY.acl.access=user::rwx,user:7:rw-,group::r--,mask::rw-,other::---\n",
        "SCHILY.acl.default=user::r--\n",
    ] {
        assert!(again.contains(kept), "{kept}");
    }
}

#[test]
fn what_is_lost_is_named_unless_it_is_excluded() {
    let s = Sandbox::new();
    let link = |path, data| odd_member(path, b'1', data, &[(157, b"gone")]);
    let lost = [
        member("x/rest", b'M', b"half"),
        member("x/../up", b'0', b""),
        link("x/link", b""),
    ]
    .concat();
    s.write(
        "x.tar",
        [
            lost,
            pax(b'x', &["size=0004"]),
            link("f", b"data"),
            END.into(),
        ]
        .concat(),
    );
    s.exits(3, "holzar pack --from-tar x.tar")
        .says("x/rest: left out")
        .says("x/../up: left out")
        .says("x/link: left out");
    let ran = s.sh("holzar pack -qf --from-tar x.tar --exclude x/; holzar cat x.holz f");
    assert_eq!((&*ran.out, &*ran.err), ("data", ""));
    s.sh("mkdir -p p/{o,s/o} q; tar -c p | holzar pack --from-tar - --exclude ./o -o p.holz");
    assert_eq!(s.sh("holzar list p.holz").lines(), ["p", "p/s", "p/s/o"]);
    s.sh("tar -c p q | holzar pack --from-tar - --exclude ./o -o q.holz")
        .says("p/o: left out");
}

#[test]
fn a_stream_that_may_be_cut_is_kept_but_replaces_nothing() {
    let s = Sandbox::new();
    s.sh("echo old >old; holzar pack old; cp old.holz copy");
    let (later, junk) = (member("later", b'0', b"x"), noise(0, 20 * 512));
    for (tail, words) in [
        (vec![], "no end marker"),
        (vec![0; 100], "no end marker"),
        (pax(b'x', &["path=announced"]), "ends before the member"),
        ([&END[..], &later].concat(), "no end marker"),
        ([&END[..512], &junk, &END].concat(), "seems to go on"),
        ([&END[..], &junk, &later, &END].concat(), "seems to go on"),
    ] {
        s.write("x.tar", [file(), tail].concat());
        for stream in ["cat x.tar", "gzip <x.tar"] {
            let pack = format!("rm -f new.holz; {stream} | holzar pack -1f --from-tar -");
            s.exits(3, &format!("{pack} -o new.holz")).says(words);
            assert_eq!(s.sh("holzar cat new.holz f").out, "data");
            s.exits(1, &format!("{pack} -o old.holz"))
                .says("old.holz is kept");
        }
    }
    s.sh("cmp old.holz copy");
    assert_eq!(s.names(""), ["copy", "old", "old.holz", "x.tar"]);
}

#[test]
fn anything_may_follow_the_end_marker() {
    let s = Sandbox::new();
    for (tail, notice) in [
        (END[..512].to_vec(), ""),
        (vec![0; 2000], ""),
        ([&END[..], b"signature"].concat(), "9 bytes after"),
        ([&END[..512], &noise(0, 512)].concat(), "512 bytes after"),
        (
            [&END[..], &noise(0, 512), &file()].concat(),
            "1536 bytes after",
        ),
        (
            [&END[..], &noise(0, 300_000)].concat(),
            "300000 bytes after",
        ),
    ] {
        s.write("x.tar", [file(), tail].concat());
        let ran = s.sh("cat x.tar | holzar pack -1qf --from-tar - -o x.holz; holzar cat x.holz f");
        assert_eq!(
            (&*ran.says(notice).out, ran.err.is_empty()),
            ("data", notice.is_empty())
        );
    }
}

#[test]
fn compressed_streams_are_told_by_content_and_checked() {
    for tool in ["gzip", "bzip2", "xz", "zstd"] {
        if !works(&format!("{tool} --version </dev/null")) {
            continue;
        }
        let s = Sandbox::new();
        s.write("t/f", prose(0, 200_000));
        s.sh(&format!(
            "tar cf t.tar t; holzar pack -1 --from-tar t.tar -o plain.holz; z() {{ {tool} -c; }}
            z <t.tar >one; {{ head -c 700 t.tar | z; z </dev/null; tail -c +701 t.tar | z; }} >many
            cat many <(head -c 1001 /dev/zero) >padded"
        ));
        for name in [
            "one",
            "many",
            "padded",
            "<(head -c 1 many; sleep 0.05; tail -c +2 many)",
        ] {
            let ran = s.sh(&format!(
                "holzar pack -1qf --from-tar {name} -o a.holz; cmp a.holz plain.holz"
            ));
            assert_eq!(ran.err, "", "{tool} {name}");
        }
        s.sh("cp one u.tar.z; holzar pack -1 --from-tar u.tar.z; rm u.holz a.holz");
        s.exits(3, "cat one t/f | holzar pack -1 --from-tar - -o junk.holz")
            .says("cannot be decompressed");
        let sound = s.read("many");
        let len = sound.len();
        // The checksums lie in the last bytes, far behind the end marker.
        for at in (len - 40..len - 1).step_by(3).chain([len / 2]) {
            let mut flipped = sound.clone();
            flipped[at] ^= 0x10;
            s.write("flipped", flipped);
            s.write("cut", &sound[..at]);
            s.exits(1, "holzar pack -1 --from-tar cut -o a.holz")
                .says("cut short");
            if s.sh(&format!("{tool} -t <flipped || echo bad")).out == "bad\n" {
                s.exits(1, "holzar pack -1 --from-tar flipped -o a.holz")
                    .says("the tar stream is");
            }
        }
        assert!(!s.path("a.holz").exists());
    }
}

#[test]
fn windows_count_as_memory_and_other_formats_are_named() {
    if !works("xz --version && zstd --version") {
        return;
    }
    let s = Sandbox::new();
    s.write("x.tar", [file(), END.into()].concat());
    let pack = "holzar pack -1f --block-size 64K --from-tar - -o a.holz";
    for stream in [
        "xz --lzma2=preset=0,dict=64M <x.tar",
        "cat x.tar | zstd --long=28",
    ] {
        s.sh(&format!("{stream} >z; {pack} --memory 4G <z"));
        let refused = s.exits(1, &format!("{pack} --memory 200M <z"));
        let advice = refused.says("window needs more").err.split('`').nth(1);
        s.sh(&format!("{} <z | cmp - x.tar", advice.unwrap()));
    }
    s.exits(1, "holzar pack --from-tar z -o b.holz --memory 20M")
        .says("window needs more");
    s.sh(&format!(
        r"{{ printf 'P*M\x18\2\0\0\0..'; zstd <x.tar; }} | {pack}"
    ));
    s.exits(1, &format!("xz -F lzma <x.tar | {pack}"))
        .says("xz -dc");
    s.exits(1, &format!("gzip <x.tar | gzip | {pack}"))
        .says("twice");
}

#[test]
fn written_streams_end_on_a_whole_record() {
    let s = Sandbox::new();
    for (len, records) in [(0, 1), (8704, 1), (8705, 2), (20_000, 3)] {
        s.write("f", noise(0, len));
        let stream = s
            .sh("holzar pack f -1 --reproducible -o - | holzar unpack - --to-tar -")
            .bytes;
        assert_eq!(stream.len(), records * 10240);
        assert!(stream.ends_with(&END));
    }
}

#[test]
fn a_hard_link_outlives_its_excluded_first_name() {
    let s = Sandbox::new();
    let link = |path, target: &str| odd_member(path, b'1', b"", &[(157, target.as_bytes())]);
    let large = noise(1, 70_000);
    let members = [
        member("x/small", b'0', b"stale"),
        pax(b'x', &["SCHILY.xattr.user.a=one"]),
        member("x/large", b'0', &large),
        member("x/small", b'0', b"data"),
        link("x/small", "x/small"),
        link("a", "x/small"),
        member("x/empty", b'0', b""),
        link("b", "x/large"),
        link("c", "./x/small"),
        link("d", "x/empty"),
        file(),
        END.into(),
    ];
    s.write("x.tar", members.concat());
    let ran =
        s.sh("holzar pack -q --from-tar x.tar --exclude x/; holzar unpack -q x.holz --to-tar - b");
    assert_eq!(ran.err, "");
    assert!(ran.out.contains("SCHILY.xattr.user.a=one"));
    s.sh("holzar unpack x.holz -C out");
    assert_eq!(s.names("out"), ["a", "b", "c", "d", "f"]);
    assert_eq!(s.read("out/a"), b"data");
    assert_eq!(s.read("out/b"), large);
    s.sh("test out/a -ef out/c; test ! -s out/d");
    #[cfg(unix)]
    s.exits(
        3,
        "TMPDIR=gone holzar pack -f --from-tar x.tar --exclude x/",
    )
    .says("b: left out");
}

#[test]
fn a_zstd_frame_whose_header_is_wrong_is_refused_as_zstd_refuses_it() {
    if !works("zstd --version") {
        return;
    }
    let s = Sandbox::new();
    s.write("x.tar", [file(), END.into()].concat());
    s.sh("zstd -q --no-check x.tar; holzar pack --from-tar x.tar.zst");
    let sound = s.read("x.tar.zst");
    for (at, change, words) in [
        (5, 2, "zstd data"),
        (6, 255, "zstd data"),
        (4, 8, "zstd data"),
    ] {
        let mut bad = sound.clone();
        bad[at] = bad[at].wrapping_add(change);
        s.write("bad.zst", bad);
        s.exits(1, "zstd -qt bad.zst");
        s.exits(1, "holzar pack --from-tar bad.zst -o bad.holz")
            .says(words);
    }
}
