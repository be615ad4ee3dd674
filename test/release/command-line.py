"""Every `openstack share` command, as an administrator would type it. Prints each problem."""
import json
import os
import shlex
import sys
import tempfile
import time
from importlib.metadata import entry_points

from openstackclient import shell

commands = {entry.name.replace("_", " "): entry.load() for entry in entry_points(group="openstack.share.v2")}
untried = {name for name in commands if name.startswith("share ")}


def run(line, expect=""):
    """Each command has a process of its own, as it would in a shell, but the slow imports happen only once."""
    untried.discard(max((name for name in commands if f"share {line} ".startswith(f"{name} ")), key=len))
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        sys.stdout.flush()
        if os.fork() == 0:
            os.dup2(out.fileno(), 1)
            os.dup2(errors.fileno(), 2)
            try:
                code = shell.main(["share", *shlex.split(line)])
            except SystemExit as stop:
                code = stop.code
            sys.stdout.flush()
            os._exit(code)
        failed = os.wait()[1]
        out.seek(0), errors.seek(0)
        text = out.read()
        if failed or expect not in text:
            print(f"{line}: {errors.read().strip().splitlines()[-2:] or text}")
        return text


def show(line):
    return json.loads(run(f"{line} -f json") or "{}")


def make(line):
    return show(line).get("id")


def wait(line, key, value):
    for _ in range(200):
        if show(line).get(key, value) == value:
            return
        time.sleep(0.1)
    print(f"{line}: {key} never became {value}")


def available(kind, name):
    wait(f"{kind} show {name}".strip(), "status", "available")


project = os.environ["OS_PROJECT_NAME"]
specs = "replication_type=readable --revert-to-snapshot-support True --mount-snapshot-support True"
run(f"type create rich False --snapshot-support True --public False --extra-specs {specs}")
run("type create served True")
run(f"type access create rich {project}")
run("type access list rich", "Project")
run("type set rich --description everything --extra-specs vendor:a=b")
run("type unset rich vendor:a")
run("type show rich", "everything")
run("type list --all", "rich")
run("qos type create gold --spec a=b")
run("qos type set gold --description fast")
run("qos type unset gold --spec a")
run("qos type show gold", "fast")
run("qos type list", "gold")
run("qos type delete gold")
run(f"quota set {project} --shares 30")
run(f"quota show {project}", "30")
run(f"quota delete {project}")
run("limits show --absolute", "maxTotalShares")
run("availability zone list", "nova")
run("pool list --detail", "london")
run("service set shareflow@paris manila-share --disable --disable-reason upkeep")
run("service list", "upkeep")
run("service set shareflow@paris manila-share --enable")
run("service ensure shares shareflow@paris")

run("create NFS 1 --name one --share-type rich --property a=b")
available("", "one")
run("set one --description first --property c=d")
run("unset one --property a")
run("properties show one", "c")
run("list --long", "first")
run("resize one 2")
available("", "one")
location = show("export location list one")[0]["ID"]
run(f"export location set one {location} --property a=b")
run(f"export location unset one {location} --property a")
run(f"export location show one {location}", "/shares/")
rule = make("access create one ip 192.0.2.0/24")
wait(f"access show {rule}", "state", "active")
run(f"access set {rule} --property a=b --access-level ro")
run(f"access unset {rule} --property a")
run("access list one", "ro")
run(f"access delete one {rule}")
instance = show("instance list --share one")[0]["ID"]
run(f"instance show {instance}", "available")
run(f"instance set {instance} --status available")
run(f"instance export location list {instance}", location)
run(f"instance export location show {instance} {location}", "/shares/")
lock = make("lock create one share --lock-reason busy")
run(f"lock set {lock} --lock-reason mounted")
run("lock list", lock)
run(f"lock show {lock}", "mounted")
run(f"lock unset {lock} --lock-reason")
run(f"lock delete {lock}")

run("snapshot create one --name then")
available("snapshot", "then")
run("snapshot set then --description before --property a=b")
run("snapshot unset then --property a")
run("snapshot list", "then")
rule = make("snapshot access create then ip 192.0.2.1")
run("snapshot access list then", rule)
run(f"snapshot access delete then {rule}")
location = show("snapshot export location list then")[0]["ID"]
run(f"snapshot export location show then {location}", "/shares/")
instance = show("snapshot instance list --snapshot " + show("snapshot show then")["id"])[0]["ID"]
run(f"snapshot instance show {instance}", "100%")
run(f"snapshot instance set {instance} --status available")
run(f"snapshot instance export location list {instance}", location)
run(f"snapshot instance export location show {instance} {location}", "/shares/")
run("revert then")
available("", "one")
provided = show("snapshot show then")["provider_location"]
run("snapshot abandon then --wait")
run(f"snapshot adopt one {provided} --name again")
available("snapshot", "again")
run("snapshot delete again --wait")

first = show("replica list --share one")[0]["ID"]
replica = make("replica create one")
available("replica", replica)
run(f"replica set {replica} --property a=b")
run(f"replica unset {replica} --property a")
run(f"replica resync {replica}")
location = show(f"replica export location list {replica}")[0]["ID"]
run(f"replica export location show {replica} {location}", "/shares/")
run(f"replica promote {replica}")
wait(f"replica show {replica}", "replica_state", "active")
run(f"replica delete {first} --wait")

run("backup create one --name kept")
available("backup", "kept")
run("backup set kept --description nightly")
run("backup unset kept --description")
run("backup list", "kept")
run("backup restore kept")
available("", "one")
run("backup delete kept --wait")

run("create NFS 1 --name two --scheduler-hint only_host=shareflow@london#london")
available("", "two")
flags = "--writable True --preserve-snapshots True --nondisruptive False"
for request, state in ("cancel", "migration_cancelled"), ("complete", "migration_success"):
    run(f"migration start two shareflow@paris#paris --preserve-metadata True {flags}")
    wait("migration show two", "task_state", "migration_driver_phase1_done")
    run(f"migration {request} two")
    wait("migration show two", "task_state", state)
run("transfer create two --name gift")
run("transfer list", "gift")
run("transfer show gift", "share")
run("transfer delete gift")
offer = show("transfer create two")
run(f"transfer accept {offer['id']} {offer['auth_key']}")
run("delete two --soft")
run(f"restore {show('list --soft-deleted')[0]['ID']}")
path = show("export location list two")[0]["Path"]
run("abandon two --wait")
run(f"adopt shareflow@paris#paris NFS {path} --name two")
available("", "two")
run(f"instance delete {show('instance list --share two')[0]['ID']} --wait")

run("create NFS 1 --name nowhere --availability-zone oslo")
wait("show nowhere", "status", "error")
message = show("message list")[0]["ID"]
run(f"message show {message}", "No valid host")
run(f"message delete {message}")
run("delete one nowhere --wait")
run(f"type access delete rich {project}")
run("type delete rich")

run("group type create pair default --public False --group-specs vendor:a=b")
run(f"group type access create pair {project}")
run("group type access list pair", "Project")
run("group type set pair --group-specs vendor:c=d")
run("group type unset pair vendor:a")
run("group type show pair", "vendor:c")
run("group type list --all", "pair")
run("group create --name team --share-group-type pair")
available("group", "team")
run("group set team --description together")
run("group unset team --description")
run("group list", "team")
member = make("create NFS 1 --share-group team")
available("", member)
run("group snapshot create team --name moment")
available("group snapshot", "moment")
run("group snapshot set moment --description all")
run("group snapshot unset moment --description")
run("group snapshot list", "moment")
run("group snapshot members list moment", member)
run("group snapshot delete moment --wait")
run(f"delete {member} --share-group team --wait")
run("group delete team --wait")
run(f"group type access delete pair {project}")
run("group type delete pair")

run("security service create ldap --name directory")
run("security service set directory --server 192.0.2.9")
run("security service show directory", "192.0.2.9")
run("security service unset directory --server")
run("security service list", "directory")
network = make("network create --name net")
run("network set net --new-security-service directory")
run("network unset net --security-service directory")
run("security service delete directory")
run("network list", "net")
subnet = make("network subnet create net --availability-zone nova")
run(f"network subnet set net {subnet} --property a=b")
run(f"network subnet unset net {subnet} --property a")
run(f"network subnet show net {subnet}", "nova")
run("network show net", subnet)
run(f"network subnet delete net {subnet}")
run("create NFS 1 --name three --share-type served --share-network net --availability-zone oslo")
available("", "three")
server = show("server list")[0]["ID"]
run(f"server set {server} --status active")
run(f"server migration start {server} shareflow@rome {flags} --check-only", "True")
for request in "cancel", "complete":
    run(f"server migration start {server} shareflow@rome {flags}")
    wait(f"server migration show {server}", "task_state", "migration_driver_phase1_done")
    run(f"server migration {request} {server}")
    available("", "three")
server = show("show three")["share_server_id"]
run("delete three --wait")
run(f"server abandon {server} --wait")
server = make(f"server adopt shareflow@rome net {server}")
wait(f"server show {server}", "status", "active")
run(f"server delete {server} --wait")
run("network delete net")

for name in sorted(untried):
    print(f"{name}: not tried")
