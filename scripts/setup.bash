# shellcheck shell=bash
# Finds what the build and the tests need, and installs only what is missing.
# Sourced by the scripts beside it, which then run in the repository's root.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR=$target

# Debian packages that the `want_*` functions found missing.
missing=()

say() { printf '==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }
have() { PATH=$PATH:/usr/sbin command -v "$1" >/dev/null; }
in_ci() { [[ ${CI:-} == true ]]; }

# Libraries are looked for as the build looks for them, so that a cluster's modules count.
have_mpi() {
    [[ -n ${MPI_PKG_CONFIG:-}${CRAY_MPICH_DIR:-} ]] && return
    # The wrapper is packaged apart from the header.
    "${MPICC:-mpicc}" -E -x c - <<<'#include <mpi.h>' &>/dev/null
}

have_hdf5() {
    [[ -n ${HDF5_DIR:-} || -e /usr/include/H5pubconf.h ]] || pkg-config --exists hdf5 2>/dev/null
}

have_libclang() {
    local folder folders
    [[ -n ${LIBCLANG_PATH:-} ]] && return
    IFS=: read -ra folders <<<"${LD_LIBRARY_PATH:-}"
    for folder in "${folders[@]}" "$(llvm-config --libdir 2>/dev/null)" /usr/{,local/}lib*{,/*,/*/lib}; do
        # A run-time libclang.so.N alone comes without the compiler's headers.
        [[ -e $folder/libclang.so ]] && return
    done
    return 1
}

want_libraries() {
    have cargo || die "cargo is not on PATH; install Rust with rustup first"
    have cc || missing+=(gcc libc6-dev)
    have_mpi || missing+=(libopenmpi-dev openmpi-bin)
    have_libclang || missing+=(libclang-dev)
    if ! have_hdf5; then
        have pkg-config || missing+=(pkg-config)
        missing+=(libhdf5-dev)
    fi
}

# want PROGRAM PACKAGE...
want() { have "$1" || missing+=("${@:2}"); }

want_test_tools() {
    want git git
    want mpirun.mpich mpich
    want chromium chromium
    want ps procps
    want strace strace
    want ip iproute2
    want bindfs bindfs
    want faketime faketime
    want patchelf patchelf
    [[ $(/sbin/ldconfig -p) == *libhdf5_openmpi_hl* ]] || missing+=(libhdf5-openmpi-hl-100)
    python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
    # A client without the daemons belongs to a real cluster, which is left alone.
    if in_ci || ! have sbatch; then
        want sbatch slurm-client
        want slurmctld slurmctld
        want slurmd slurmd
        want munged munge
    fi
}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Asks for no password where sudo would only refuse.
can_install() {
    have apt-get || return
    ((EUID == 0)) && return
    have sudo && { sudo -n true 2>/dev/null || [[ -t 0 && " $(id -nG) " =~ \ (sudo|admin|wheel)\  ]]; }
}

# The tests start their own Slurm, so the packages' services must neither start now nor at boot.
apt_install() (
    policy=/usr/sbin/policy-rc.d
    if [[ " $* " =~ \ (slurmctld|slurmd|munge)\  && ! -e $policy ]]; then
        trap 'as_root rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$policy"
    fi
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@"
    for package; do
        if [[ $package =~ ^(slurmctld|slurmd|munge)$ && -d /run/systemd/system ]]; then
            as_root systemctl disable --now "$package"
        fi
    done
)

# install_missing required|optional
install_missing() {
    local packages
    ((${#missing[@]})) || return 0
    mapfile -t packages < <(printf '%s\n' "${missing[@]}" | sort -u)
    missing=()
    if can_install; then
        say "Installing with apt-get: ${packages[*]}"
        apt_install "${packages[@]}"
    elif [[ $1 == required ]] || in_ci; then
        die "missing, and installing needs apt-get and root: ${packages[*]}
On a cluster, load the modules for MPI, HDF5 and LLVM instead: see docs/install.md."
    else
        say "Cannot install ${packages[*]}; the tests that need them will say SKIPPED"
    fi
}

# Exits 0 if the Python $1 has every package that the requirements file $2 lists.
python_has() {
    "$1" - "$2" 2>/dev/null <<'PYTHON'
import importlib.metadata, sys
for line in open(sys.argv[1]):
    name, _, wanted = line.partition("#")[0].strip().partition("==")
    if name and importlib.metadata.version(name) != wanted and wanted:
        sys.exit(1)
PYTHON
}

# use_python REQUIREMENTS...: exports DPLM_PYTHON as a Python that has them. If the user's has
# not, that is a virtual environment under target/.
use_python() {
    local file venv=$target/venv python=${DPLM_PYTHON:-python3} pip=()
    for file; do
        python_has "$python" "$file" || python=$venv/bin/python
    done
    for file; do
        python_has "$python" "$file" || pip+=(--requirement "$file")
    done
    if ((${#pip[@]})); then
        say "Installing with pip, into $venv: $(sed 's/#.*//' "$@" | xargs)"
        python3 -m venv "$venv" && "$python" -m pip install --quiet "${pip[@]}" || return
    fi
    export DPLM_PYTHON=$python
}

# conda_environment NAME PACKAGE...: has these packages of conda-forge in target/NAME.
conda_environment() {
    local prefix=$target/$1 wanted=${*:2}
    [[ -e $prefix/packages.txt && $(<"$prefix/packages.txt") == "$wanted" ]] && return
    have micromamba || die "micromamba is not on PATH; it is needed to install $wanted"
    say "Installing with micromamba, into $prefix: $wanted"
    rm -rf "$prefix"
    micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${@:2}"
    echo "$wanted" >"$prefix/packages.txt"
}

# Open MPI refuses by default to run as root, as in a container, or on fewer cores than ranks.
allow_local_mpirun() {
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    export OMPI_MCA_rmaps_base_oversubscribe=1
    # All ranks are on this machine, so none needs the network.
    export OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo
}
