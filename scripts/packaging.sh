# shellcheck shell=sh
# What the packages of all platforms share. Follows lib.sh.

# shellcheck disable=SC2154,SC2034
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$root/Cargo.toml" | head -n 1)

# copy_docs DIRECTORY OPENSSL-VERSION [CARGO-OPTION...]: the manual, and the licences of all that is built with these options.
copy_docs() {
    docs=$1 openssl=$2
    shift 2
    mkdir -p "$docs"
    cp -R README.md LICENSE-APACHE LICENSE-MIT NOTICE gitattributes.example docs hooks "$docs"
    crates=$(cargo tree --locked --package git-seal --edges normal,no-proc-macro --prefix none --no-dedupe --format '{p} {l}' "$@")
    {
        printf 'OpenSSL %s, Copyright The OpenSSL Project Authors: Apache-2.0, as in LICENSE-APACHE\n' "$openssl"
        printf '%s\n' "$crates" | sort -u | while read -r crate release licence; do
            case $crate in git-seal | git-seal-*) continue ;; esac
            printf '\n======== %s %s: %s\n' "$crate" "$release" "$licence"
            for source in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$crate-${release#v}"; do
                find "$source" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) -exec cat {} +
            done
        done
    } >"$docs/THIRD-PARTY-LICENSES"
}

# make_vsix FILE PLATFORM PROGRAM DOCS SCRATCH: also unpacks it, into SCRATCH/vsix.
make_vsix() {
    say "$1"
    mkdir "$5/bundled"
    cp "$3" "$4"/LICENSE-* "$4/NOTICE" "$4/THIRD-PARTY-LICENSES" "$5/bundled"
    (cd extension && npm ci --no-audit --no-fund && npm run package -- --target "$2" --bin "$5/bundled" --out "$root/$1") >&2
    unzip -q "$1" -d "$5/vsix"
}

# Seals, locks and unlocks a file, in an empty directory that is also HOME.
# shellcheck disable=SC2016,SC2034
trial='git init -q repo 2>/dev/null && cd repo && git config user.name Test && git config user.email test@example.com &&
    echo TOKEN=first >.env && echo | git seal --passphrase-fd 0 init .env >/dev/null 2>&1 && git commit -qm first &&
    git seal lock >/dev/null && git seal unlock >/dev/null &&
    case $(git cat-file blob HEAD:.env | LC_ALL=C tr -cd a-z) in *gitseal*) ;; *) false ;; esac &&
    case $(git show) in *+TOKEN=first*) ;; *) false ;; esac'
