/** Returns the host of a pasted link or typed name, in lower case and Punycode, or nothing if it has none. */
export function hostOf(text: string): string | undefined {
  // A phone's "Share" puts words around the link.
  const link = /[a-z][a-z\d+.-]*:\/\/(\S+)/i.exec(text)?.[1] ?? text.trim();
  try {
    const host = new URL(`http://${link.replace(/^\*?\./, "")}`).hostname.replace(/\.$/, "");
    return /^[\w-]+(\.[\w-]+)+$/.test(host) && !/^[\d.]+$/.test(host) ? host : undefined;
  } catch {
    return undefined;
  }
}

export const notASite = "Give a link or a site's name, such as example.com.";
