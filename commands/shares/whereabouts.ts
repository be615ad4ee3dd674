// Filters by where a copy of a share is. A share matches if any one of its copies does, a replica too.
import { literal, Op } from 'sequelize';
import { isUuid, keysOf } from '../../domain/values.js';
import { database } from '../../models/database.js';
import { type Filter, literally, zoneCondition } from '../../models/listing.js';

export interface Whereabouts {
  host?: string;
  availability_zone?: string;
  share_server_id?: string;
  share_network_id?: string;
  mount_point_name?: string;
  export_location_id?: string;
  export_location_path?: string;
}

const quoted = (text: string): string => database().escape(text);
const hasId = (column: string, id: string): string => (isUuid(id) ? `${column} = ${quoted(id)}` : 'false');

/** Takes a pool, a backend or a whole host. A share that was never placed shows an empty one. */
function onHost(host: string): string {
  if (host === '') return 'copy.pool IS NULL';
  const within = ['#', '@'].map((separator) => `copy.pool LIKE ${quoted(`${literally(host)}${separator}%`)}`);
  return `(copy.pool = ${quoted(host)} OR ${within.join(' OR ')})`;
}

const exported = (condition: string): string =>
  `copy.id IN (SELECT instance_id FROM export_locations WHERE ${condition})`;

const CONDITIONS: Record<keyof Whereabouts, (value: string) => string> = {
  host: onHost,
  availability_zone: (zone) => zoneCondition('copy.zone', zone),
  share_server_id: (id) => hasId('copy.server_id', id),
  share_network_id: (id) => hasId('copy.network_id', id),
  // One that was given no name is exported under an id.
  mount_point_name: (name) => (isUuid(name) ? 'false' : `copy.export_name = ${quoted(name)}`),
  export_location_id: (id) => exported(hasId('id', id)),
  export_location_path: (path) => exported(`path = ${quoted(path)}`),
};

/** SQL, because a join would give a share once for each copy. `column` says whether shares or instances are listed. */
export function locatedAt(column: 'share_id' | 'id', query: Whereabouts): Filter {
  const conditions = keysOf(CONDITIONS).flatMap((name) => {
    const value = query[name];
    return value === undefined ? [] : CONDITIONS[name](value);
  });
  if (conditions.length === 0) return undefined;
  const found = `(SELECT copy.${column} FROM share_instances AS copy WHERE ${conditions.join(' AND ')})`;
  return { id: { [Op.in]: literal(found) } };
}
