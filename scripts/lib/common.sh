# shellcheck shell=bash
# What the shell scripts share. They run from the project's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

# build FOLDER [CMAKE OPTION...]: quiet unless it fails.
build() {
    local folder=$1
    shift
    mkdir -p "$folder"
    echo "Building in $folder/ ..." >&2
    if ! { cmake -B "$folder" "$@" && cmake --build "$folder" -j "$(nproc)" ${TARGET:+--target "$TARGET"}; } >"$folder/build.log" 2>&1; then
        tail -n 60 "$folder/build.log" >&2
        return 1
    fi
}
