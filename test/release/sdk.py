"""Every call of openstacksdk's shared-file-system proxy, as an administrator. Prints each problem."""
import inspect
import time

import openstack

# Without this it asks for 2.0, which Manila too refuses many of these calls in.
cloud = openstack.connect(shared_file_system_default_microversion="2.99")
proxy = cloud.shared_file_system
untried = {name for name, value in vars(type(proxy)).items() if inspect.isfunction(value) and name[0] != "_"}


class Calls:
    def __getattr__(self, name):
        def call(*args, **options):
            untried.discard(name)
            try:
                result = getattr(proxy, name)(*args, **options)
                return list(result) if inspect.isgenerator(result) else result
            except Exception as error:
                print(f"{name}: {error!r}")

        return call


sdk = Calls()


def holds(what, condition):
    if not condition:
        print(f"{what}: wrong result")


def available(resource):
    return sdk.wait_for_status(proxy._get(type(resource), resource.id), "available", interval=0.05, wait=60)


def gone(resource):
    sdk.wait_for_delete(resource, interval=0.05, wait=60)


def until(condition):
    deadline = time.time() + 60
    while not condition() and time.time() < deadline:
        time.sleep(0.05)
    holds(inspect.getsource(condition), condition())


for listing in "availability_zones", "limits", "services", "share_types", "storage_pools":
    holds(listing, getattr(sdk, listing)())
project = cloud.current_project_id
sdk.update_quota_set(project, shares=31)
holds("quota", sdk.get_quota_set(project).shares == 31)
sdk.revert_quota_set(project)
sdk.update_quota_class_set("default", shares=41)
holds("quota class", sdk.get_quota_class_set("default").shares == 41)
service = sdk.services()[0]
sdk.disable_service(service, service.host, service.binary)
sdk.enable_service(service, service.host, service.binary)
sdk.ensure_shares_service(service.host)

specs = dict(driver_handles_share_servers="False", snapshot_support="True", revert_to_snapshot_support="True")
kind = sdk.create_share_type("sdk", extra_specs=specs)
sdk.update_share_type(kind, description="rich")
sdk.update_share_type_extra_specs(kind, replication_type="readable", a="b")
sdk.delete_share_type_extra_spec_property(kind, "a")
holds("type", sdk.get_share_type(kind.id).description == "rich")

share = available(sdk.create_share(share_protocol="NFS", size=1, name="sdk", share_type=kind.id))
sdk.update_share(share.id, description="mine")
holds("share", sdk.get_share(sdk.find_share("sdk").id).description == "mine" and sdk.shares())
sdk.resize_share(share.id, 2)
holds("resize", available(share).size == 2)
sdk.reset_share_status(share.id, "available")
sdk.create_share_metadata(share.id, a="b")
sdk.update_share_metadata(share.id, {"c": "d"})
sdk.set_share_metadata(share.id, e="f")
sdk.delete_share_metadata(share.id, ["a"])
for read in sdk.get_share_metadata, sdk.fetch_share_metadata:
    holds("metadata", read(share.id).metadata == {"c": "d", "e": "f"})
for read in sdk.get_share_metadata_item, sdk.fetch_share_metadata_item:
    holds("metadata item", read(share.id, "c"))
location = sdk.get_export_location(sdk.export_locations(share.id)[0].id, share.id)
rule = sdk.create_access_rule(share.id, access_type="ip", access_to="192.0.2.1", access_level="rw")
until(lambda: sdk.get_access_rule(rule.id).state == "active")
sdk.delete_access_rule(rule.id, share.id)
until(lambda: sdk.access_rules(share) == [])
lock = sdk.create_resource_lock(resource_id=share.id, resource_type="share", resource_action="delete")
sdk.update_resource_lock(lock.id, lock_reason="busy")
holds("lock", sdk.get_resource_lock(lock.id).lock_reason == "busy" and sdk.resource_locks())
sdk.delete_resource_lock(lock.id)
sdk.soft_delete_share(share.id)
sdk.restore_share(share.id)
offer = sdk.create_share_transfer(share_id=share.id, name="gift")
holds("transfer", sdk.get_share_transfer(sdk.find_share_transfer(offer.id).id).name == "gift" and sdk.share_transfers())
sdk.delete_share_transfers(offer.id)
offer = sdk.create_share_transfer(share_id=share.id)
sdk.accept_share_transfer(offer.id, auth_key=offer.auth_key)

snapshot = available(sdk.create_share_snapshot(share_id=share.id))
sdk.update_share_snapshot(snapshot.id, display_name="then")
sdk.reset_share_snapshot_status(snapshot.id, "available")
sdk.set_share_snapshot_metadata(snapshot.id, a="b", c="d")
sdk.delete_share_snapshot_metadata(snapshot.id, ["a"])
holds("snapshot metadata", sdk.fetch_share_snapshot_metadata(snapshot.id).metadata == {"c": "d"})
sdk.fetch_share_snapshot_metadata_item(snapshot.id, "c")
holds("snapshot", sdk.get_share_snapshot(snapshot.id).name == "then")
provided = sdk.get_share_snapshot_instance(sdk.share_snapshot_instances()[0].id).provider_location
sdk.revert_share_to_snapshot(share.id, snapshot.id)
available(share)
sdk.unmanage_share_snapshot(snapshot.id)
gone(snapshot)
snapshot = available(sdk.manage_share_snapshot(share.id, provided))
sdk.delete_share_snapshot(snapshot.id)
until(lambda: sdk.share_snapshots() == [])

[first] = sdk.share_replicas(share_id=share.id)
replica = available(sdk.create_share_replica(share.id))
sdk.reset_share_replica_status(replica.id, "available")
sdk.reset_share_replica_state(replica.id, "in_sync")
sdk.resync_share_replica(replica.id)
sdk.promote_share_replica(replica.id)
until(lambda: sdk.get_share_replica(replica.id).replica_state == "active")
sdk.delete_share_replica(first.id)
gone(first)
host, path = sdk.get_share(share.id).host, sdk.export_locations(share.id)[0].path
sdk.unmanage_share(share.id)
gone(share)
share = available(sdk.manage_share("NFS", path, host))
instance = sdk.get_share_instance(sdk.share_instances()[0].id)
sdk.reset_share_instance_status(instance.id, "error")
sdk.delete_share_instance(instance.id)
gone(share)
sdk.delete_share_type(kind.id)

share = sdk.create_share(share_protocol="NFS", size=1, availability_zone="oslo")
until(sdk.user_messages)
sdk.delete_user_message(sdk.get_user_message(sdk.user_messages()[0].id).id)
sdk.delete_share(share.id)

group = available(sdk.create_share_group(name="team"))
sdk.update_share_group(group.id, description="all")
holds("group", sdk.find_share_group("team").id == sdk.get_share_group(group.id).id and sdk.share_groups())
moment = available(sdk.create_share_group_snapshot(group.id))
sdk.update_share_group_snapshot(moment.id, name="moment")
sdk.reset_share_group_snapshot_status(moment.id, "available")
holds("group snapshot", sdk.get_share_group_snapshot(moment.id).name == "moment")
holds("members", sdk.share_group_snapshot_members(moment.id) == [])
sdk.delete_share_group_snapshot(moment.id)
until(lambda: sdk.share_group_snapshots() == [])
sdk.delete_share_group(group.id)

network = sdk.create_share_network(name="sdk")
sdk.update_share_network(network.id, description="flat")
holds("network", sdk.get_share_network(network.id).description == "flat" and sdk.share_networks())
subnet = sdk.create_share_network_subnet(network.id, availability_zone="nova")
holds("subnets", len(sdk.share_network_subnets(network.id)) == 2 and sdk.get_share_network_subnet(network.id, subnet.id))
sdk.set_share_network_subnet_metadata(network.id, subnet.id, a="b", c="d")
sdk.delete_share_network_subnet_metadata(network.id, subnet.id, ["a"])
holds("subnet metadata", sdk.fetch_share_network_subnet_metadata(network.id, subnet.id).metadata == {"c": "d"})
sdk.fetch_share_network_subnet_metadata_item(network.id, subnet.id, "c")
sdk.delete_share_network_subnet(network.id, subnet.id)
sdk.delete_share_network(network.id)

for name in sorted(untried):
    print(f"{name}: not tried")
