// The clients' tests that fail on purpose, each with its reason. One of these that passes is an error.
export const MANILACLIENT_FAILURES: Record<string, string> = {
  'test_share_services.ShareServicesTestCase.test_services_set':
    'It disables the service `manila-data`. There is none: the workers of the backends make the copies.',
};
