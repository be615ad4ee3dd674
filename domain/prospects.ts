/** A plan looks at this many shares, the oldest first. */
export const MAX_FORESEEN = 1000;

/** What an evacuation or a failover would do with one share, or what would keep it where it is. */
export interface Prospect {
  shareId: string;
  name: string | null;
  how?: string;
  to?: string;
  /** Of the replica that would be promoted. */
  lastSyncedAt?: Date | null;
  obstacle?: string;
}

export interface Forecast {
  prospects: Prospect[];
  /** How many shares it concerns in all. */
  count: number;
}
