# shellcheck shell=sh
# Building for Windows on Debian, and running the result under Wine. Follows lib.sh.

triple=x86_64-pc-windows-gnu
# shellcheck disable=SC2154
windows=$target/windows
# A Debian 13 of its own, since Rust's programs need Wine 10.
debian=$windows/debian
program_files="$debian/root/.wine/drive_c/Program Files"

# cross_cargo TARGET COMMAND ARGUMENT...: with rustup's standard library for the target if that is installed, and
# otherwise with Debian's Rust, which builds one.
cross_cargo() (
    for=$1 command=$2
    shift 2
    set -- --locked --target "$for" --target-dir "$windows/build" "$@"
    if [ -d "$(rustc --print target-libdir --target "$for")" ]; then
        exec cargo "$command" "$@"
    fi
    need_debian rustc-web cargo-web rust-web-src rust-web-clippy
    PATH=/usr/bin:$PATH RUSTC_BOOTSTRAP=1 exec cargo "$command" -Zbuild-std=std,panic_unwind "$@"
)

# need_debian PACKAGE...
need_debian() {
    has dpkg-query || die "this needs Debian, or a system that is derived from it"
    need_packages=
    for name in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null)" = installed ] || need_packages="$need_packages $name"
    done
    # shellcheck disable=SC2086
    [ -z "$need_packages" ] || install_packages apt-get $need_packages
}

need_windows_compiler() {
    need_build_tools
    # bindgen asks clang where the headers for Windows are.
    need_debian gcc-mingw-w64-x86-64 clang make perl
}

# in_debian COMMAND...: with no network, and with the checkout, the builds and /tmp at their own paths.
in_debian() {
    # shellcheck disable=SC2016,SC2154
    as_root unshare --mount --net sh -ec '
        debian=$1 root=$2 target=$3
        shift 3
        mount -t proc proc "$debian/proc"
        for shared in /sys /dev /tmp "$root" "$target"; do
            mkdir -p "$debian$shared"
            mount --bind "$shared" "$debian$shared"
        done
        exec chroot "$debian" env -i -C "$root" PATH=/usr/bin HOME=/root LANG=C.UTF-8 XDG_RUNTIME_DIR=/tmp \
            WINEDEBUG=-all WINEDLLOVERRIDES=mscoree,mshtml,winedbg.exe= "$@"' sh "$debian" "$root" "$target" "$@"
}

# Debian has no git for Windows, but its source builds one.
build_git() (
    say "Building git.exe"
    need_debian libz-mingw-w64-dev xz-utils
    mkdir -p "$windows/git-source/lists/partial"
    cd "$windows/git-source" || exit
    sed -n 's|^deb |deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] |p' "$debian/etc/apt/sources.list" >sources.list
    for step in update "source --download-only git"; do
        # shellcheck disable=SC2086
        apt-get -qq -o Dir::Etc::SourceList="$PWD/sources.list" -o Dir::Etc::SourceParts=- \
            -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD" $step
    done
    tar --strip-components=1 -xf git_*.orig.tar.xz
    # Wine's pipes have no names.
    sed -i 's/name = nameinfo->Name.Buffer;/& if (!name) return;/' compat/winansi.c
    make -s -j "$(nproc)" git.exe uname_S=MINGW uname_R=3 MSYSTEM=MINGW64 CFLAGS=-O0 LDFLAGS=-static \
        CC=x86_64-w64-mingw32-gcc AR=x86_64-w64-mingw32-ar RC='x86_64-w64-mingw32-windres -O coff' \
        NO_OPENSSL=1 NO_CURL=1 NO_EXPAT=1 NO_GETTEXT=1 NO_ICONV=1 NO_TCLTK=1 NO_PERL=1 \
        NEEDS_LIBICONV= USE_LIBPCRE= USE_LIBPCRE2= HAVE_LIBCHARSET_H=
)

# Sets up Wine with git, a shell and file tools, and keeps it running until `stop_wine`.
start_wine() {
    if [ ! -e "$debian/ready" ]; then
        say "Installing Wine in $debian"
        need_debian debootstrap debian-archive-keyring
        mkdir -p "$windows"
        as_root debootstrap --variant=minbase --include=wine,wine64 trixie "$debian" >&2
        in_debian wineboot --init
        # For a later Windows sysinfo reads a process's arguments with a call that Wine lacks.
        in_debian wine winecfg -v win8
        in_debian wineserver --wait
        as_root touch "$debian/ready"
    fi
    [ -e "$windows/git-source/git.exe" ] || build_git
    cross_cargo $triple build --manifest-path "$root/tests/wine/Cargo.toml"

    # Wine's own processes would otherwise inherit the first command's output, and keep it open.
    in_debian sh -c 'wineserver --persistent; wine cmd /c exit' </dev/null >/dev/null 2>&1
    bin=$program_files/Git/mingw64/bin
    as_root rm -rf "$program_files/Git"
    as_root mkdir -p "$bin" "$program_files/Git/mingw64/share/git-core/templates/hooks"
    as_root cp "$windows/git-source/git.exe" "$windows/build/$triple/debug/wine-tools.exe" "$bin"
    for name in upload-pack receive-pack; do as_root ln "$bin/git.exe" "$bin/git-$name.exe"; done
    names=$("$root/scripts/wine" wine-tools)
    for name in $names; do as_root ln "$bin/wine-tools.exe" "$bin/$name.exe"; done
}

stop_wine() {
    in_debian wineserver --kill
}

# install_for_wine FILE...: where a user would put git-seal.
install_for_wine() {
    as_root rm -rf "$program_files/git-seal"
    as_root mkdir "$program_files/git-seal"
    as_root cp "$@" "$program_files/git-seal"
}
