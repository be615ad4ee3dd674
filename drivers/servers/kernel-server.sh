# One share server: the kernel's NFS server and its helpers, in namespaces of their own. It runs in the server's folder,
# and ends when one of the helpers does. Its arguments are the command that brings its interface up.
set -e
echo $$ >pid
trap 'echo 0 >/proc/fs/nfsd/threads; kill $(jobs -p)' EXIT
# NFS 4 clients know a server by this name, so it moves with their records.
hostname "$(cat state/name)"
mount --bind state /var/lib/nfs
mkdir -p /etc/exports.d /var/lib/nfs/{sm,sm.bak,nfsdcld}
mount --bind exports /etc/exports.d
mount --bind /dev/null /etc/exports
pipes=$(nfsconf --get general pipefs-directory 2>/dev/null) || pipes=/var/lib/nfs/rpc_pipefs
mount -t tmpfs -o mode=755 tmpfs /run
mkdir -p /run/rpcbind "$pipes"
mount -t rpc_pipefs sunrpc "$pipes"
mount -t nfsd nfsd /proc/fs/nfsd
# The helpers run as whoever owns their folders.
chown -R root /var/lib/nfs/sm /var/lib/nfs/sm.bak
: >/var/lib/nfs/etab

ip link set lo up
rpcbind -f &
until [ -S /run/rpcbind.sock ]; do sleep 0.02; done
nfsdcld --foreground &
rpc.statd --foreground --no-notify &
exportfs -r || true
rpc.mountd --foreground &
until [ "$(rpcinfo -p 127.0.0.1 | grep -oE 'status|mountd' | sort -u | wc -l)" = 2 ]; do sleep 0.02; done
rpc.nfsd
"$@"
sm-notify -f
echo READY
wait -n
