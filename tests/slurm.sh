#!/usr/bin/env bash
# Runs the demo through profiles/slurm on a one-node Slurm of its own, on loopback. On the way it
# spoils the config and cancels a job. It then checks the submissions, compares the products with a
# local run, and stops what it started. Given a command, it runs that instead of the demo.
# It needs root on Debian, so use a throwaway machine, after `make demo`.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
export PATH="$checkout/.venv/bin:$PATH"
conf=/etc/slurm/slurm.conf

refuse() { echo "slurm.sh: $1; refusing to touch an existing Slurm." >&2; exit 2; }
for file in "$conf" /etc/slurm-llnl/slurm.conf /usr/local/etc/slurm.conf /run/slurm/conf; do
    [ ! -e "$file" ] || refuse "$file exists"
done
[ -z "${SLURM_CONF:-}${SLURM_CONF_SERVER:-}${SLURM_JOB_ID:-}" ] || refuse "SLURM variables are set"
! grep -qsxE 'slurmctld|slurmd|slurmdbd' /proc/[0-9]*/comm || refuse "a Slurm daemon is running"
if command -v sbatch >/dev/null && [ "$(command -v sbatch)" != /usr/bin/sbatch ]; then
    refuse "$(command -v sbatch) is installed"
fi
[ "$(id -u)" = 0 ] || { echo "slurm.sh: run this as root." >&2; exit 2; }

work=$(mktemp -d)
chmod 755 "$work"
started=()
made=()
finish() {
    [ ! -e "$conf" ] || scancel --user root 2>/dev/null || true
    kill "${started[@]}" 2>/dev/null || true
    wait
    rm -f "${made[@]}"
    echo "Logs are in $work."
}
trap finish EXIT

if ! command -v slurmctld >/dev/null || ! command -v slurmd >/dev/null; then
    if [ ! -e /usr/sbin/policy-rc.d ]; then  # keeps the packages from starting their own daemons
        made+=(/usr/sbin/policy-rc.d)
        printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
        chmod +x /usr/sbin/policy-rc.d
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        slurmctld slurmd slurm-client munge >"$work/install.log"
fi

# The executor removes SLURM_CONF before it calls srun, so the file must be in its usual place.
host=$(hostname -s)
mkdir -p /etc/slurm "$work/state" "$work/spool"
made+=("$conf")
cat >"$conf" <<EOF
ClusterName=trial
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MinJobAge=3600
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=16000
PartitionName=trial Nodes=$host Default=YES MaxTime=INFINITE State=UP
EOF
(umask 077; head -c 128 /dev/urandom >"$work/munge.key")
munged --foreground --force --socket "$work/munge.socket" --key-file "$work/munge.key" \
    --pid-file "$work/munged.pid" --seed-file "$work/munged.seed" >"$work/munged.log" 2>&1 &
started+=($!)
sleep 1
for daemon in slurmctld slurmd; do
    "$daemon" -D >"$work/$daemon.log" 2>&1 &
    started+=($!)
done
for _ in $(seq 60); do
    [ "$(sinfo --noheader --format %T 2>/dev/null)" != idle ] || break
    sleep 1
done

if [ $# -gt 0 ]; then
    "$@"
    exit
fi

cd "$work"
python -m euradclim.demo.generate demo-inputs
sed 's#^results:.*#results: cluster#' "$checkout/config/demo.yaml" >config.yaml
run=(snakemake -s "$checkout/Snakefile" --configfile config.yaml --cores "$(nproc)")
"${run[@]}" products --config results=local >local.log 2>&1

# This Slurm keeps no accounts, so a stand-in tells the executor that 4711 is one.
mkdir bin
printf '#!/bin/sh\necho 4711\n' >bin/sacctmgr
chmod +x bin/sacctmgr
PATH="$work/bin:$PATH" "${run[@]}" products --profile "$checkout/profiles/slurm" \
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 2 \
    --seconds-between-status-checks 2 --default-resources slurm_account=4711 >cluster.log 2>&1 &
workflow=$!
started+=("$workflow")

victim=
while [ -z "$victim" ] && kill -0 "$workflow"; do
    sleep 0.2
    compgen -G "cluster/intermediate/filtered/*/*.nc" >/dev/null || continue
    victim=$(squeue --noheader --states RUNNING --format '%i %k' | awk '/radar_/ {print $1; exit}')
done
echo "gabella: {step_db: 3" >>config.yaml
scancel "$victim"
wait "$workflow" || { tail -40 cluster.log; exit 1; }

jobs() { squeue --noheader --states all --sort i --format "$1"; }
jobs '%i %a %C %l %T %k'
[ "$(jobs '%i %T' | awk -v id="$victim" '$1 == id {print $2}')" = CANCELLED ]
[ "$(jobs %a | sort -u)" = 4711 ]
# The retry of the cancelled bundle has another time limit.
[ "$(jobs '%l %k' | awk '/radar_/ {print $1}' | sort -u | wc -l)" = 2 ]
python - <<'PYTHON'
import euradclim

for product in ("1h", "24h"):
    table = euradclim.compare("local", "cluster", product)
    assert len(table) == 96 and table["cells"].any()
    assert not table[["only_first", "only_second", "largest_difference_mm"]].any().any()
PYTHON
echo "Job $victim was cancelled and tried again; the products equal those of a local run."
