#!/usr/bin/env bash
# Simulates the trials of a Manyfront study until the study is finished. Needs curl and jq.
set -euo pipefail

study=${1:-} lease=${2:-120}
if [[ -z $study || ! $lease =~ ^[1-9][0-9]*$ || $# -gt 2 ]]; then
  echo "usage: worker.sh STUDY [LEASE_SECONDS]" >&2
  exit 1
fi
url=${MANYFRONT_URL:-http://127.0.0.1:7822}
scratch=$(mktemp -d) quit='' run=''
# A child that is signalled just after its fork still has these traps, and may outlive a TERM.
trap '[[ ${BASHPID:-$$} != $$ ]] || rm -rf "$scratch"' EXIT
trap 'quit=yes; stop_run' INT TERM

if [[ -n ${MANYFRONT_TLS_CA:-} ]] && ! grep -q -e '-----BEGIN ' "$MANYFRONT_TLS_CA"; then
  echo "MANYFRONT_TLS_CA: $MANYFRONT_TLS_CA is not a PEM file in UTF-8" >&2
  exit 1
fi
# Drop what editors add: line ends, a byte-order mark, the zeros of UTF-16.
token=$(cat -- "${MANYFRONT_TOKEN_FILE:--}" <<<"${MANYFRONT_TOKEN:-}" | LC_ALL=C tr -cd '!-~')
# The token goes through a private file, since anyone can read a command line.
printf '%s\n' "Content-Type: application/json" ${token:+"Authorization: Bearer $token"} \
  >"$scratch/headers"

# call METHOD REQUEST leaves the reply in $scratch/METHOD. It repeats while the server is away or
# full, or silent for 20 s; after a signal only once more, so that it can still hand in a trial.
call() {
  local status last delay=1
  while true; do
    last=$quit
    : >"$scratch/$1"
    status=$(curl --silent --show-error --noproxy '*' --max-time 20 --header "@$scratch/headers" \
      ${MANYFRONT_TLS_CA:+--cacert "$MANYFRONT_TLS_CA"} --data-binary @- --output "$scratch/$1" \
      --write-out '%{http_code}' "${url%/}/manyfront.v1.StudyService/$1" <<<"$2") || status=none
    [[ $status != 200 ]] || return 0
    if [[ -n $last || ! $status =~ ^(none|429|499|50[234])$ ]]; then
      echo "$1 failed (status $status): $(<"$scratch/$1")" >&2
      return 1
    fi
    echo "trying again: $1 (status $status) $(<"$scratch/$1")" >&2
    sleep $((delay < 5 ? delay++ : 5)) || true
  done
}

# stop_run [SIGNAL]
stop_run() {
  touch "$scratch/stopped"
  [[ -z $run ]] || kill -s "${1:-TERM}" -- "-$run" 2>/dev/null || true
}

# Sends heartbeats for as long as the worker lives, and stops a run that is no longer needed.
renew() {
  while sleep "$(jq -n "$lease / 4")" && kill -0 $$ 2>/dev/null; do
    if call Heartbeat "$(jq --arg study "$study" '{$study, leases: [.]}' <<<"$attempt")"; then
      [[ $(jq '.stopTrialIds | length' "$scratch/Heartbeat") == 0 ]] || stop_run
    fi
  done
}

# read_outputs SUFFIX turns "name value" lines into outputs. Values travel as the text that was
# printed, which the server reads exactly; jq's numbers have neither infinity nor NaN.
read_outputs() {
  jq --null-input --raw-input --arg suffix "$1" '
    def double:
      if test("^[-+]?nan$"; "i") then "NaN"
      elif test("^[-+]?inf(inity)?$"; "i") then (if .[:1] == "-" then "-" else "" end) + "Infinity"
      elif test("^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]+)?$"; "i") then .
      else error("\(tojson) is not a number") end;
    def entry:
      capture("^\\s*(?<key>.*\\S)\\s+(?<value>\\S+)\\s*$")
      // error("\(tojson) is not a name and a value");
    [inputs | select(test("\\S")) | entry | .key += $suffix | .value |= double] | from_entries
  ' "$scratch/lines"
}

# Runs simulate.sh once for each of the trial's cases, or just once, and prints each run's outputs,
# named NAME.CASE.
simulate_cases() {
  local suffix params
  jq -r '.trials[0] | (.params + .inputs) as $shared | (.cases // [{}])[]
    | (if .name then "." + .name else "" end),
      ($shared + .constants | map_values(if .integer then .integer | tonumber else .[] end) | @json)
  ' "$scratch/Ask" | while read -r suffix && read -r params; do
    "$(dirname "$0")/simulate.sh" <<<"$params" >"$scratch/lines" 2>"$scratch/log" || exit
    read_outputs "$suffix" 2>"$scratch/log" || exit
  done
}

# Simulates while the lease is renewed, and sets $result to the outputs or the failure.
simulate() {
  local heartbeats status=0
  rm -f "$scratch/stopped"
  set -m # Gives each job a process group, so that it can be ended with its children.
  simulate_cases >"$scratch/outputs" &
  run=$!
  renew &
  heartbeats=$!
  disown "$heartbeats"
  set +m
  [[ -z $quit ]] || stop_run KILL
  wait "$run" || status=$?
  kill -s KILL -- "-$heartbeats" 2>/dev/null || true
  run=''

  if ((status == 0)); then
    result=$(jq --slurp '{outputs: add}' "$scratch/outputs")
  elif [[ -e $scratch/stopped ]]; then
    result=$(failure FAULT_NONE "the worker was stopped")
  else
    # This blames neither design nor machine: run after run of such faults pauses the study.
    [[ -s $scratch/log ]] || echo "exit status $status" >"$scratch/log"
    result=$(failure FAULT_UNCLEAR "$(tail -c 2000 "$scratch/log")")
  fi
}

failure() { jq -n --arg fault "$1" --arg reason "$2" '{failure: {$fault, $reason}}'; }

# tell OBJECT... merges JSON objects into one report and delivers it.
tell() {
  local request
  request=$(jq --slurp --compact-output --arg study "$study" --arg host "$HOSTNAME" \
    --arg duration "${SECONDS}s" '{$study, reports: [add + {run: {$host, $duration}}]}' <<<"$*")
  call Tell "$request" || { echo "could not deliver $request" >&2 && exit 1; }
  jq -r '.receipts[0] | "trial \(.trialId): \(.outcome) \(.state) \(.detail // "")"' \
    "$scratch/Tell" >&2
}

while [[ -z $quit ]]; do
  # Every retry carries the same request id, so a lost reply does not lose a trial.
  call Ask "$(jq -n --arg study "$study" --arg lease "${lease}s" --arg worker "curl@$HOSTNAME:$$" \
    --arg requestId "$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')" \
    '{$study, $requestId, $lease, $worker, knowsFidelities: true}')"
  attempt=$(jq '.trials[0] // empty | {trialId: .id, ticket}' "$scratch/Ask")
  if [[ -n $attempt ]]; then
    SECONDS=0
    simulate
    tell "$attempt" "$result"
    # A report that is refused as invalid goes again as a failure, so that the status shows why.
    refusal=$(jq -r '.receipts[0] | select(.outcome == "OUTCOME_INVALID").detail' "$scratch/Tell")
    [[ -z $refusal ]] || tell "$attempt" "$result" "$(failure FAULT_UNCLEAR "$refusal")"
  elif [[ $(jq .finished "$scratch/Ask") == true ]]; then
    break
  else
    sleep "$(jq -r '.retryAfter | rtrimstr("s")' "$scratch/Ask")" || true
  fi
done
