# shellcheck shell=sh
# Shared by the scripts here: finds the project, and installs the system packages that are missing.

root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
[ ! -d "${CARGO_HOME:-$HOME/.cargo}/bin" ] || PATH="$PATH:${CARGO_HOME:-$HOME/.cargo}/bin"
# shellcheck disable=SC2034
target=${CARGO_TARGET_DIR:-$root/target}

say() { printf '\n==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }
has() { command -v "$1" >/dev/null 2>&1; }

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"
    elif has sudo; then sudo "$@"
    else die "run this as root, then run the script again: $*"
    fi
}

has_libclang() {
    [ -n "${LIBCLANG_PATH:-}" ] && return
    for file in /usr/lib/llvm-*/lib/libclang.so /usr/lib*/libclang.so /usr/local/lib/libclang.so \
        /Library/Developer/CommandLineTools/usr/lib/libclang.dylib \
        /Applications/Xcode.app/Contents/Frameworks/libclang.dylib; do
        [ -e "$file" ] && return
    done
    return 1
}

is_present() {
    case $1 in
        libclang) has_libclang ;;
        openssl) pkg-config --atleast-version=3 libcrypto 2>/dev/null ;;
        openssl-command) has openssl ;;
        python-venv) python3 -c 'import ensurepip, venv' 2>/dev/null ;;
        gnu-time) [ -x /usr/bin/time ] ;;
        *) has "$1" ;;
    esac
}

# The package that provides $2 under package manager $1.
package() {
    case $1:$2 in
        apt-get:cc) echo build-essential ;;
        dnf:cc) echo gcc ;;
        brew:cc) echo llvm ;;
        apt-get:libclang) echo libclang-dev ;;
        dnf:libclang) echo clang-devel ;;
        brew:libclang) echo llvm ;;
        apt-get:openssl) echo libssl-dev ;;
        dnf:openssl) echo openssl-devel ;;
        brew:openssl) echo openssl@3 ;;
        *:openssl-command) echo openssl ;;
        dnf:pkg-config) echo pkgconf-pkg-config ;;
        brew:pkg-config) echo pkgconf ;;
        dnf:gpg) echo gnupg2 ;;
        *:gpg) echo gnupg ;;
        apt-get:ssh-keygen) echo openssh-client ;;
        dnf:ssh-keygen) echo openssh-clients ;;
        *:ssh-keygen) echo openssh ;;
        apt-get:puttygen) echo putty-tools ;;
        *:puttygen) echo putty ;;
        *:gnome-keyring-daemon) echo gnome-keyring ;;
        apt-get:script) echo bsdutils ;;
        dnf:script) echo util-linux-script ;;
        dnf:dbus-send) echo dbus-tools ;;
        *:dbus-send) echo dbus-bin ;;
        apt-get:c++) echo g++ ;;
        dnf:c++) echo gcc-c++ ;;
        *:dbus-run-session) echo dbus-daemon ;;
        brew:gnu-time) echo gnu-time ;;
        brew:gsed) echo gnu-sed ;;
        brew:gtimeout) echo coreutils ;;
        *:gnu-time) echo time ;;
        apt-get:python-venv) echo python3-venv ;;
        *:python-venv) echo python3 ;;
        dnf:shellcheck) echo ShellCheck ;;
        apt-get:node | dnf:node) echo nodejs ;;
        *) echo "$2" ;;
    esac
}

# need THING...: installs those that are not here.
need() {
    missing=
    for thing in "$@"; do is_present "$thing" || missing="$missing $thing"; done
    [ -n "$missing" ] || return 0
    for manager in apt-get dnf brew none; do has "$manager" && break; done
    [ "$manager" != none ] || die "install these with your system's package manager, then run this again:$missing"
    packages=
    for thing in $missing; do packages="$packages $(package "$manager" "$thing")"; done
    # shellcheck disable=SC2086
    install_packages "$manager" $packages
}

# install_packages MANAGER PACKAGE...
install_packages() {
    manager=$1
    shift
    say "Installing $*"
    case $manager in
        apt-get)
            as_root apt-get update -qq
            as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >&2
            ;;
        dnf) as_root dnf install -y "$@" >&2 ;;
        brew) brew install "$@" >&2 ;;
    esac
}

need_build_tools() {
    has cargo || die "Rust 1.95 or later is needed: see https://rustup.rs"
    has git || die "git 2.39 or later is needed"
    need cc pkg-config openssl libclang
}

# install_from_conda_forge NAME PACKAGE...: into $target/conda/NAME.
install_from_conda_forge() {
    prefix=$target/conda/$1
    shift
    say "Installing $* from conda-forge"
    micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge "$@" >&2
}

# Every run selects the same packages, since cargo builds the dependencies again for another set of features.
cargo_test() {
    cargo test --locked --workspace --exclude git-seal-fuzz "$@"
}

# A container's /dev/shm is often too small, or does not let hooks run.
has_memory_for_files() {
    [ -w /dev/shm ] && [ -r /proc/mounts ] && ! grep -q ' /dev/shm .*noexec' /proc/mounts &&
        [ "$(df -Pk /dev/shm | awk 'NR == 2 { print $4 }')" -gt 2000000 ]
}

# end_to_end_tests [ARGUMENT OF THE TEST PROGRAM...]
# The tests sync many small files. On a disk they spend most of their time waiting for that.
end_to_end_tests() (
    if [ -z "${TMPDIR:-}" ] && has_memory_for_files; then
        TMPDIR=$(mktemp -d /dev/shm/tests.XXXXXX) || exit
        export TMPDIR
        trap 'rm -rf "$TMPDIR"' EXIT
        trap 'exit 130' HUP INT TERM
    fi
    cargo_test --test it -- "$@"
)
