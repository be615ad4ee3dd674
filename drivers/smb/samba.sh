# One Samba, with all of its state in the current folder. It has mount and process namespaces of its own, so it needs
# no user of the host's, and leaves a Samba of the host's alone.
# Arguments: its name, its address, its smb.conf, the gate, program.py, and a command to run in place of the servers.
set -e
name=$1 address=$2 config=$3 gate=$4 program=$5
shift 5
# Only exports.json is sure to outlast a power cut. The rest is made from it.
rm -f init etc/passwd
[ ! -e exports.json ] || echo {} | python3 -I -S -c "$program" "$PWD"
read -r init _ </proc/self/stat
mount -t proc proc /proc
hostname "$name"
umask 022
mkdir -p etc state logs /etc/samba /run/samba /var/{lib,log,cache}/samba
mkdir -p -m 700 state/private
printf %s "$config" >etc/smb.conf
# File systems on FUSE have no id.
[ -d /sys/module/zfs ] || sed -i '/^vfs objects/s/ fileid//' etc/smb.conf
printf %s "$gate" >etc/gate
printf '127.0.0.1 localhost\n%s %s\n' "$address" "$name" >etc/hosts
directory=$([ ! -e etc/domain.conf ] || echo winbind)
printf 'passwd: files %s\ngroup: files %s\nhosts: files dns\n' "$directory" "$directory" >etc/nsswitch.conf
touch etc/passwd
grep -q '^root:' etc/passwd || printf '%s:x:%s:%s::/:/bin/false\n' root 0 0 nobody 65534 65534 >>etc/passwd

mount --bind etc /etc/samba
mount --bind state /var/lib/samba
mount --bind logs /var/log/samba
for folder in /run/samba /var/cache/samba /run/nscd; do
  [ ! -d $folder ] || mount -t tmpfs -o mode=755 tmpfs $folder
done
for file in passwd nsswitch.conf hosts resolv.conf; do
  [ ! -e etc/$file ] || mount --bind etc/$file /etc/$file
done
mkdir -m 700 /run/samba/connections
mkdir /run/samba/paths

# Windows ACLs name users by ids that begin with this, so it is the same wherever a share goes.
if [ ! -e state/has-sid ]; then
  net setlocalsid S-1-5-21-1936220530-1701211247-2003791475
  sync -f state
  touch state/has-sid
fi
[ $# = 0 ] || exec "$@"

echo "$init" >init
serve() {
  "$1" --foreground --no-process-group &
  until smbcontrol --timeout 1 "$1" ping >/dev/null 2>&1; do
    kill -0 $! 2>/dev/null || { tail -n 5 "logs/log.$1" >&2; exit 1; }
    sleep 0.05
  done
}
[ -z "$directory" ] || serve winbindd
[ ! -e /run/zfs/samba.so ] || export LD_PRELOAD=/run/zfs/samba.so
serve smbd
touch /run/samba/ready
wait -n
