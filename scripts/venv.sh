# Sourced by scripts that need a venv. `use_venv NAME EXTRAS` makes the venv NAME in the checkout,
# installs windcast there unless it is up to date, and puts it first on the PATH.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Many containers set this. Each process would then compile torch and pandas anew, for seconds.
unset PYTHONDONTWRITEBYTECODE

find_python() {
    local candidate
    for candidate in "${PYTHON:-python3}" python3.11 python3.12 python3.13; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "windcast's trainer needs Python 3.11 or later; install it, or name it in \$PYTHON" >&2
    return 2
}

use_venv() {
    local venv=$root/$1 extras=$2 python pins=()
    local stamp=$venv/installed-$extras.toml
    # The extra `dev` includes the others that the scripts ask for.
    if ! cmp -s "$root/pyproject.toml" "$stamp" &&
        ! cmp -s "$root/pyproject.toml" "$venv/installed-dev.toml"; then
        python=$(find_python)
        echo "Installing windcast[$extras] in $venv" >&2
        "$python" -m venv "$venv"
        # The release that the docs' figures were measured with; pip takes a CPU build if it has one.
        [[ $(uname -s) != Linux ]] || pins=(torch==2.13.0)
        # Compiling all of torch ahead takes far longer than compiling what gets imported.
        "$venv/bin/pip" install --quiet --no-compile --disable-pip-version-check \
            --editable "${root}[$extras]" ${pins[@]+"${pins[@]}"}
        cp "$root/pyproject.toml" "$stamp"
    fi
    export PATH=$venv/bin:$PATH
}
