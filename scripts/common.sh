# shellcheck shell=bash
# What the scripts share. Sourcing it sets $root and $tools, and leaves the working directory alone.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
tools=$root/.tools

# The release that a go command older than go.mod is told to fetch.
toolchain=go1.27.3

# Flags of the Go compiler that save a third of its time, for code whose own speed does not matter.
# shellcheck disable=SC2034
compile_quickly='-N -l -dwarf=false'

say() { echo "== $*" >&2; }
fail() {
	echo "error: $*" >&2
	exit 1
}

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# need_packages installs those of the named Debian packages that are missing.
need_packages() {
	local package missing=()
	if ! command -v apt-get >/dev/null; then
		echo "This is not Debian; install what matches these packages yourself: $*" >&2
		return
	fi
	for package; do
		dpkg-query --show --showformat '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing+=("$package")
	done
	((${#missing[@]} > 0)) || return 0
	say "installing ${missing[*]}"
	as_root apt-get update -qq >&2 &&
		as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
			-o DPkg::Lock::Timeout=300 -o Dpkg::Use-Pty=0 "${missing[@]}" >/dev/null
}

# ipopt_package names the library's package, which changed in Debian 13.
ipopt_package() {
	case $(cat /etc/debian_version 2>/dev/null) in
	1[3-9].*) echo coinor-libipopt3 ;;
	*) echo coinor-libipopt1v5 ;;
	esac
}

# go_is_at_least succeeds if the go command is of a version, such as 1.21, or a later one.
go_is_at_least() {
	local version
	version=$(cd / && go env GOVERSION 2>/dev/null) || return
	[[ $version == go* ]] && printf '%s\n' "$1" "${version#go}" | sort --check=quiet --version-sort
}

# unpack_backported_go puts the Go of Debian's backports under $tools. The system's sources and packages stay as
# they are, and apt checks the signatures as usual.
unpack_backported_go() {
	local apt=$tools/apt release package
	command -v apt-get >/dev/null || fail "install Go 1.21 or later from https://go.dev/dl"
	say "unpacking Go from Debian's backports into $tools"
	# shellcheck source=/dev/null
	release=$(. /etc/os-release && echo "$VERSION_CODENAME")-backports
	mkdir -p "$apt/lists/partial" "$apt/none"
	echo "deb ${DEBIAN_MIRROR:-http://deb.debian.org/debian} $release main" >"$apt/sources.list"
	local options=(-o "Dir::Etc::SourceList=$apt/sources.list" -o "Dir::Etc::SourceParts=$apt/none"
		-o "Dir::State::Lists=$apt/lists" -o "Dir::Cache=$apt" -o "APT::Sandbox::User=$(id -un)")
	apt-get "${options[@]}" -qq update >&2 || fail "cannot read $release; install Go 1.21 or later from https://go.dev/dl"
	package=$(apt-cache "${options[@]}" search --names-only '^golang-1\.[0-9]+-go$' | cut -d' ' -f1 | sort -V | tail -1)
	[[ $package ]] || fail "$release has no Go; install Go 1.21 or later from https://go.dev/dl"
	(cd "$apt" && apt-get "${options[@]}" -qq download "$package" "${package%-go}-src") >&2
	for package in "$apt"/*.deb; do dpkg-deb --extract "$package" "$tools/debian"; done
	ln -sfn "$tools"/debian/usr/lib/go-1.* "$tools/go"
	rm -rf "$apt"
}

# need_go leaves a go command on PATH that can build the module. From 1.21 on, Go can fetch a later release of
# itself from the module proxy, and verifies it against the checksum database. Debian 12 has only 1.19.
need_go() {
	if ! go_is_at_least 1.21; then
		[[ -x $tools/go/bin/go ]] || unpack_backported_go
		export PATH=$tools/go/bin:$PATH
		unset GOROOT
	fi
	if ! go_is_at_least "$(sed -n 's/^go //p' "$root/go.mod")"; then
		export GOTOOLCHAIN=$toolchain
		go version >&2
	fi
	# With one set of flags, tests, packages and clones all share the build cache.
	GOFLAGS=$(go env GOFLAGS)
	[[ $GOFLAGS == *-trimpath* ]] || GOFLAGS+=" -trimpath"
	export GOFLAGS
}

# need_build installs what building and solving take: a C compiler for SQLite, IPOPT and Go.
need_build() {
	need_packages ca-certificates gcc libc6-dev "$(ipopt_package)"
	need_go
}

# python_is_recent succeeds if python3 can build the wheel.
python_is_recent() { python3 -c 'import tomllib' 2>/dev/null; }

# modules lists the folder of each Go module.
modules() {
	find "$root" \( -name '.?*' -o -name node_modules -o -name dist \) ! -path "$root" -prune -o -name go.mod -exec dirname {} \; | sort
}

# make_scratch sets $scratch to a folder that goes when the script ends.
make_scratch() {
	scratch=$(mktemp -d)
	trap 'rm -rf "$scratch"' EXIT
}
