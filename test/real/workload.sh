#!/usr/bin/env bash
# Usage: workload.sh FOLDER RECORD
# Works in FOLDER until RECORD.stop exists. Each round adds two lines to RECORD.steps. Any output is an error.
set -eu
folder=$1 record=$2
export GIT_{AUTHOR,COMMITTER}_NAME=test GIT_{AUTHOR,COMMITTER}_EMAIL=test@example.org

git init -q -b main --template= "$record.git"
mkdir "$record.git/text"
cp /usr/share/common-licenses/{BSD,GPL-2} "$record.git/text"
ln -s text/BSD "$record.git/link"
git -C "$record.git" add .
git -C "$record.git" commit -q -m first
tar -C "$record.git" -cf "$record.tar" text link --mtime=2020-01-01

mkdir -p "$folder"
cd "$folder"
sqlite3 rounds.db 'CREATE TABLE rounds (number INTEGER PRIMARY KEY)'
exec 3>>open-throughout
for ((round = 1; ; round++)); do
  git clone -q --template= "$record.git" clone
  echo "$round" >clone/round
  git -C clone add round
  git -C clone commit -q -m "Round $round"
  [ ! -e "$record.stop" ] || git -C clone fsck --no-progress
  echo git >>"$record.steps"
  mkdir unpacked
  tar -C unpacked -xf "$record.tar"
  tar -C unpacked -df "$record.tar"
  sqlite3 rounds.db "INSERT INTO rounds VALUES ($round)"
  echo "$round" >&3
  echo tar and sqlite >>"$record.steps"
  rm -rf clone unpacked
  [ ! -e "$record.stop" ] || break
  # The server shares its two cores with this machine.
  sleep 5
done
exec 3>&-
[ "$(sqlite3 rounds.db 'SELECT count(*) FROM rounds; PRAGMA integrity_check' | xargs)" = "$round ok" ] || echo 'rows were lost'
seq "$round" | cmp - open-throughout
