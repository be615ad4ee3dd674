#!/usr/bin/env bash
# Usage: build-image.sh FOLDER [KERNEL_SUITE]
# Makes FOLDER/vmlinuz and FOLDER/root.img: Debian with systemd, OpenZFS, both NFS servers and Samba, all at their defaults.
set -euo pipefail
out=$1
export KERNEL_SUITE=${2:-bookworm}
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
root=$work/root
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sort -u | head -n 1)

packages=(
  systemd-sysv udev dbus kmod iproute2 procps psmisc sudo openssh-server e2fsprogs
  nfs-kernel-server nfs-ganesha nfs-ganesha-vfs rsync restic pv git sqlite3 python3 gcc libc6-dev sanoid dmsetup
  samba samba-vfs-modules cifs-utils
)

cat >"$work/install" <<'INSTALL'
# The cloud kernel has NVMe and ext4 built in, so it boots without an initrd.
apt-get install -y -t "$KERNEL_SUITE" linux-image-cloud-amd64 linux-headers-cloud-amd64
KCFLAGS=-g0 apt-get install -y -t bookworm-backports zfs-dkms zfsutils-linux
modinfo -k "$(ls /lib/modules)" zfs >/dev/null
apt-get clean
systemctl disable nfs-ganesha nfs-server smbd nmbd samba-ad-dc
systemctl mask timers.target getty.target e2scrub_reap nfs-blkmap
printf '%s\n' virtio_pci virtio_net virtio_rng >/etc/modules-load.d/machine.conf
echo '/dev/nvme0n1 / ext4 defaults 0 0' >/etc/fstab
rm /etc/hostname

# systemd makes ADDRESS, from the kernel's command line, a variable of every service.
cat >/etc/systemd/system/address.service <<'UNIT'
[Unit]
After=systemd-modules-load.service
Before=network.target network-online.target
Wants=network.target
[Service]
Type=oneshot
ExecStart=sh -ec 'ip address add ${ADDRESS}/24 dev eth0; ip link set eth0 up; echo "127.0.0.1 localhost %H" >/etc/hosts'
[Install]
WantedBy=multi-user.target
UNIT
systemctl enable address
INSTALL

mmdebstrap --mode=root --variant=apt --include="${packages[*]} eatmydata" \
  --aptopt="$(apt-config dump Acquire::Check-Valid-Until Acquire::Check-Date; echo 'APT::Install-Recommends "false";')" \
  --customize-hook="chroot \"\$1\" eatmydata bash -ec \"\$(cat '$work/install')\"" \
  bookworm "$root" "deb $mirror bookworm main contrib" "deb $mirror bookworm-backports main contrib"

: >"$root/etc/resolv.conf"
mkdir -p "$out"
cp "$root"/boot/vmlinuz-* "$out/vmlinuz"
cp "$root/etc/ssh/ssh_host_ed25519_key.pub" "$out/host_key.pub"
rm -f "$out/key"
ssh-keygen -q -t ed25519 -N '' -f "$out/key"
install -D -m 600 "$out/key.pub" "$root/root/.ssh/authorized_keys"
mkfs.ext4 -q -F -d "$root" "$out/unfinished.img" 12G
mv "$out/unfinished.img" "$out/root.img"
