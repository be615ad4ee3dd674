# Stops one share server, and removes its network namespace.
# Arguments: the namespace, its interface, and the folder of its exports if it may still have locks on them.
namespace=$1 link=$2 exports=$3
[ -e "/run/netns/$namespace" ] || exit 0

end_processes() {
  while pids=$(ip netns pids "$namespace") && [ "$pids" ]; do
    kill -s KILL $pids 2>/dev/null
    sleep 0.02
  done
}

# The server's threads are the kernel's, and outlive its processes.
end_threads() {
  # In the host's /run, the kernel would find the host's rpcbind, and take the host's own server off its list.
  mount -t tmpfs -o mode=755 tmpfs /run && mount -t nfsd nfsd /proc/fs/nfsd || return
  echo 0 >/proc/fs/nfsd/threads
  for path in $([ -z "$1" ] || grep -rho '^/[^ ]*' "$1" | sort -u); do
    ! mountpoint -q "$(printf %b "$path")" || printf '%s\n' "$path" >/proc/fs/nfsd/unlock_filesystem
  done
  # Linux 6.1 remembers a client that had locks when its server stopped, and crashes on that record once the namespace
  # has gone. It forgets the client if the server stops again without the locks.
  mkdir /run/rpcbind && ip link set lo up && rpcbind && rpc.nfsd --no-nfs-version 4 1
  echo 0 >/proc/fs/nfsd/threads
}

set -f
end_processes
ip -n "$namespace" link delete "$link" 2>/dev/null
ip netns exec "$namespace" bash -fc "$(declare -f end_threads)"'; end_threads "$0"' "$exports" &>/dev/null
end_processes
ip netns delete "$namespace"
