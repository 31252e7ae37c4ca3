#!/usr/bin/env bash
# The first process of one host. It has namespaces of its own, so these mounts are seen by nobody else.
set -euo pipefail
disk=$1 address=$2 wheels=$3 checkout=$4

hostname "$(basename "$disk")"
mount --bind "$disk/etc/passwd" /etc/passwd
mount --bind "$disk/etc/hosts" /etc/hosts
mount --bind /dev/null /etc/resolv.conf
mount --bind -o ro "$wheels" "$disk/home/ubuntu/wheels"
mount -t tmpfs tmpfs /dev/shm
mount -t tmpfs tmpfs /run
mkdir /run/sshd /run/disk
mount --rbind "$disk" /run/disk
# Hidden: the checkout, and the laptop's and the other hosts' disks.
mount -t tmpfs tmpfs "$checkout"
mount -t tmpfs tmpfs "$(dirname "$disk")"
mount --rbind /run/disk/home /home
mount --bind /run/disk/tmp /tmp
cd /

until ip link show eth0 >/dev/null 2>&1; do sleep 0.1; done
ip address add "$address/24" dev eth0
ip link set eth0 up
ip link set lo up

# Not exec: this shell stays to reap the daemons that `ray stop` ends.
/usr/sbin/sshd -D -e -f /dev/null -h /run/disk/etc/key -o UsePAM=no -o StrictModes=no \
  -o PasswordAuthentication=no -o PermitRootLogin=prohibit-password &
wait
