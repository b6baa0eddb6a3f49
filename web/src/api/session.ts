import { Cell } from "../cell";

const tokenKey = "portalset token";
const adminKey = "portalset admin token";

/** The token for reading. It lasts as long as the tab. */
export const token = new Cell("");

/** Whether the server has refused that token. */
export const locked = new Cell(false);

/** The token for changes, once the server has accepted it. It is never put in a URL or a recipe. */
export const adminToken = new Cell("");

/** A browser may block storage. A reload then asks for the tokens again. */
function ifStorageWorks(use: () => void): void {
  try {
    use();
  } catch {
    // See above.
  }
}

export function setToken(secret: string): void {
  token.set(secret);
  locked.set(false);
  ifStorageWorks(() => sessionStorage.setItem(tokenKey, secret));
}

/** Keeps the token until the tab closes, or with remember for good. An empty token removes both copies. */
export function setAdminToken(secret: string, remember = false): void {
  adminToken.set(secret);
  ifStorageWorks(() => {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(adminKey);
    if (secret) (remember ? localStorage : sessionStorage).setItem(adminKey, secret);
  });
}

/** Takes the token from "/?token=…", and out of what gets bookmarked; or else from storage. */
export function restoreToken(): void {
  ifStorageWorks(() => {
    token.set(sessionStorage.getItem(tokenKey) ?? "");
    adminToken.set(sessionStorage.getItem(adminKey) ?? localStorage.getItem(adminKey) ?? "");
  });
  const given = new URLSearchParams(location.search).get("token");
  if (given !== null) {
    history.replaceState(null, "", location.pathname + location.hash);
    setToken(given);
  }
}
