// The tests of manila-tempest-plugin that fail on purpose, each with its reason. One of these that passes is an error.
const REVEALS =
  "It wants 403 for another project's private share, which would tell that the share exists. It gets 404.";
const NO_REPLICAS = 'The specification of server migration rules out a server whose shares have replicas.';
const NO_DOMAIN =
  'It needs a share server that has joined a made-up security service. Ours join only a real Active Directory domain.';

export const EXPECTED_FAILURES: Record<string, string> = {
  'api.admin.test_export_locations_negative.ExportLocationsNegativeTest.test_get_share_export_location_by_different_project_user':
    REVEALS,
  'api.admin.test_export_locations_negative.ExportLocationsNegativeTest.test_list_share_export_locations_by_different_project_user':
    REVEALS,
  ...Object.fromEntries(
    ['MemberTestsNFS', 'ReaderTestsNFS', 'MemberTestsCIFS', 'ReaderTestsCIFS'].flatMap((suite) =>
      ['list_export_locations', 'show_export_location'].map((name) => [
        `rbac.test_export_locations.TestProject${suite}.test_${name}`,
        REVEALS,
      ]),
    ),
  ),
  'api.test_backup_negative.ShareBackupNegativeTest.test_create_backup_when_share_has_snapshots':
    'It wants a refusal that only reflects a weakness of Manila. A share with snapshots can be backed up.',
  'api.test_shares_actions_negative.SharesActionsNegativeTest.test_soft_delete_share_has_been_soft_deleted':
    "The recycle bin's specification makes a second soft delete a conflict, 409.",
  'api.test_shares_actions_negative.SharesActionsNegativeTest.test_soft_delete_share_with_invalid_share_state':
    "The recycle bin's specification makes a soft delete in an unfit status invalid, 400.",
  'api.admin.test_share_servers_migration.ShareServerMigrationBasicNFS.test_share_server_migration_complete_allow_replica_1__True__True_':
    NO_REPLICAS,
  'api.admin.test_share_servers_migration.ShareServerMigrationBasicCIFS.test_share_server_migration_complete_allow_replica_1__True__True_':
    NO_REPLICAS,
  'api.test_security_services_mapping_negative.SecServicesMappingNegativeTest.test_delete_ss_from_sn_used_by_share_server':
    NO_DOMAIN,
  'api.test_security_services_negative.SecurityServicesNegativeTest.test_try_update_invalid_keys_sh_server_exists':
    NO_DOMAIN,
};
