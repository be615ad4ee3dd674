export default `
ALTER TABLE backups ADD COLUMN of_encrypted_share boolean NOT NULL DEFAULT false;
`;
