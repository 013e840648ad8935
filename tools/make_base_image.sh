#!/usr/bin/env bash
# Make a local stand-in for the official slim Python image, where no image registry is in reach.
#
#   sudo tools/make_base_image.sh [TAG]        (default: bpmesh-base)
#   BASE_IMAGE=bpmesh-base docker compose up
#
# Needs Debian 12 or later, mmdebstrap and current apt lists. The image gets this machine's Debian
# mirror and the certificates that it trusts, so builds reach the packages that the machine reaches.
set -euo pipefail

tag=${1:-bpmesh-base}
# shellcheck source=/dev/null
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
# shellcheck disable=SC2016
mirror=$(apt-get indextargets --format '$(REPO_URI)' "Origin: Debian" "Codename: $suite" | sed -n 1p)
if [[ -z $mirror ]] || ! command -v mmdebstrap >/dev/null; then
    echo "error: on Debian, first run: apt-get update && apt-get install mmdebstrap" >&2
    exit 2
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mmdebstrap --quiet --variant=apt --include=python3,python3-venv,ca-certificates \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    --customize-hook="upload ${PIP_CERT:-/etc/ssl/certs/ca-certificates.crt} /etc/ssl/host.crt" \
    "$suite" "$work/root.tar" "deb $mirror $suite main"
docker import --change 'ENV LANG=C.UTF-8 PIP_CERT=/etc/ssl/host.crt' \
    --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' \
    "$work/root.tar" "$tag"
