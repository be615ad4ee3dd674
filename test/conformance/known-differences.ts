// Where Shareflow's answers differ from Manila's on purpose. One of these that does not differ is an error.
export const KNOWN_DIFFERENCES: [RegExp, reason: string][] = [
  [
    /snapshot_instances\[\]\.\w+ is string, not null\|string/,
    "Manila also lists replicas' copies and members of group snapshots, half empty.",
  ],
  [/\.backup_type is string, not null/, 'A backup always has a type, also when none was asked for.'],
  [/share_backup\.(host|topic) is null/, 'A backup belongs to no host, and there is no message bus.'],
  [
    /^2\.99 .* migration_get_progress: 400, not 404/,
    'The action is still served beside the route that replaced it in 2.98.',
  ],
];
