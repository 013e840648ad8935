#!/usr/bin/env bash
# Run compose/stack.yaml on a one-node swarm that listens on loopback, compare its digest with the
# process engine's, and leave the swarm again. Needs the image, and `bpmesh` on the PATH.
set -euo pipefail

if [[ $(docker info --format '{{.Swarm.LocalNodeState}}') != inactive ]]; then
    echo "error: this daemon is part of a swarm already, and that is left alone" >&2
    exit 2
fi
had_gateway=$(docker network ls --quiet --filter 'name=^docker_gwbridge$')
work=$(mktemp -d)
mkdir "$work/compose" "$work/runs"
cp "$(dirname "$0")/../compose/stack.yaml" "$work/compose"
cd "$work"

within() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < deadline)) || return 1
        sleep 1
    done
}
ended() {
    [[ $(docker service ps --format '{{.CurrentState}}' trial_coordinator) =~ Complete|Failed|Rejected ]]
}
removed() {
    [[ -z $(docker ps --all --quiet --filter label=com.docker.stack.namespace=trial) ]]
}
leave() {
    set +e
    docker stack rm trial
    within 60 removed
    docker swarm leave --force
    [[ -n $had_gateway ]] || docker network rm docker_gwbridge
    rm -rf "$work"
} >/dev/null

docker swarm init --listen-addr 127.0.0.1 --advertise-addr 127.0.0.1 >/dev/null
trap leave EXIT
export NODES=${NODES:-12} OPTIONS="--slots 200"
bpmesh key mesh.key
docker stack deploy --detach --resolve-image never --compose-file compose/stack.yaml trial
within 400 ended || docker stack ps --no-trunc trial
timeout 10 docker service logs --raw trial_coordinator || true

expected=$(bpmesh run --nodes "$NODES" --slots 200 --out process | awk '$1 == "digest" { print $2 }')
if ! grep --quiet "\"digest\": \"$expected\"" runs/*/summary.json; then
    echo "error: the process engine's digest is $expected" >&2
    exit 1
fi
echo "the digest equals the process engine's"
