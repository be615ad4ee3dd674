/**
 * Tells NFS 3 clients to reclaim their locks. sm-notify uses their records up, and a lock manager that has outlived its
 * server never asks for new ones, so they are put back. Else the next restart would tell nobody.
 */
export const NOTIFY_CLIENTS = `kept=$(mktemp -d); cp -a /var/lib/nfs/sm "$kept"; sm-notify -f
cp -an "$kept/sm/." /var/lib/nfs/sm; rm -r "$kept"`;
