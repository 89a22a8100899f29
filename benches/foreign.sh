#!/usr/bin/env bash
# Unpacks a tree from each other format, with holzar and with the usual tool by turns, and prints the
# least wall and CPU seconds of each. Archives that WORK has already are used again.
# Usage: benches/foreign.sh HOLZAR TREE WORK [RUNS]
set -euo pipefail
holzar=$(realpath "$1") tree=$(realpath "$2") work=$(realpath -m "$3") runs=${4:-3}
mkdir -p "$work"

make() { [ -e "$work/$1" ] || (cd "$(dirname "$tree")" && A=$work/$1 T=$(basename "$tree") sh -c "$2" >/dev/null); }
make a.zip 'zip -qry "$A" "$T"'
make a.7z '7zz a -snl -mx3 "$A" "$T"'
make a.tar 'tar cf "$A" "$T"'
make a.tar.gz 'tar c "$T" | gzip >"$A"'
make a.tar.bz2 'tar c "$T" | bzip2 >"$A"'
make a.tar.xz 'tar c "$T" | xz -2 >"$A"'
make a.tar.zst 'tar c "$T" | zstd >"$A"'

# The wall and CPU seconds of a command, in an empty folder.
seconds() {
  local TIMEFORMAT='%R %U %S'
  rm -rf "$work/out" && mkdir "$work/out" && cd "$work/out"
  { time "$@" >/dev/null 2>&1; } 2>&1 | awk '{ print $1, $2 + $3 }'
}

echo "archive: wall and CPU of holzar; of the tool; their ratios"
for name in a.zip a.7z a.tar a.tar.{gz,bz2,xz,zst}; do
  case $name in
    *.zip) tool=(unzip -q) ;;
    *.7z) tool=(7zz x -snld) ;;
    *) tool=(tar xf) ;;
  esac
  for _ in $(seq "$runs"); do
    ours=$(seconds "$holzar" unpack -q "../$name") theirs=$(seconds "${tool[@]}" "../$name")
    echo "$ours $theirs"
  done | awk -v name="$name" '
    { for (i = 1; i <= 4; i++) if (NR == 1 || $i < least[i]) least[i] = $i }
    END { printf "%-10s %.2f %.2f; %.2f %.2f; %.2f %.2f\n", name, least[1], least[2], least[3], least[4], least[1] / least[3], least[2] / least[4] }'
done
rm -rf "$work/out"
