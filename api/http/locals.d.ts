declare namespace Express {
  interface Locals {
    requestId: string;
    /** The API's root as the client sees it. */
    origin: string;
    urlProjectId?: string;
    route?: string;
  }
}
