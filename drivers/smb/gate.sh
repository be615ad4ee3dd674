# smbd runs this as a client connects to a share, and waits for it.
# Arguments: the share, the digest of the rights that this smbd has read, its process, the client's address and login.
trap '' HUP
share=$1 digest=$2 smbd=$3
record=/run/samba/connections/$smbd.$share
# smbd resolves the share's path before it runs this, unless the path is not there yet.
path=/run/samba/paths/$smbd.$share

if [ $((smbd % 64)) = 0 ]; then
  for left in /run/samba/connections/* /run/samba/paths/*; do
    name=${left##*/}
    [ -e "/proc/${name%%.*}" ] || rm -f "$left"
  done
fi

[ -e "$record" ] && wasConnected=yes
waits=0
while :; do
  # The record comes first. A change then either finds it, or is found here.
  echo "$4 $5" >>"$record"
  IFS=' ' read -r rights directory <"/etc/samba/gates/$share" || break
  if [ "$rights" != held ] && mountpoint -q "$directory"; then
    [ "$rights" = "$digest" ] || break
    [ -L "$path" ] || exec ln -s "$directory" "$path"
    [ "$(readlink "$path")" = "$directory" ] || break
    exit 0
  fi
  [ -n "$wasConnected" ] || rm -f "$record"
  [ $((waits += 1)) -lt 2400 ] || exit 1
  sleep 0.05
done
# Unlike a refusal, this makes the client try again, and the next smbd reads the present rights.
rm -f "$path"
kill "$smbd"
exit 1
