import { useLoad } from "../api/load";
import { adminToken } from "../api/session";
import { useCell } from "../cell";

export interface Device {
  addresses: string[];
  mac: string;
  name: string;
  sets: string[];
}

export interface NamedDevice extends Device {
  /** The address by which the server is asked about it. */
  address: string;
  title: string;
  isSelf: boolean;
}

/** Returns the devices that the server knows, this one first. Without the admin token there are none. */
export function useDevices(): { devices?: NamedDevice[]; error?: string } {
  const { data, error } = useLoad<{ self: string; self_sets: string[]; devices: Device[]; error: string }>(useCell(adminToken) ? "api/v1/devices" : null, { admin: true, every: 10_000 });
  if (!data) return { error };
  const { self } = data;
  const all = data.devices.some(({ addresses }) => addresses.includes(self)) ? data.devices : [{ addresses: [self], mac: "", name: "", sets: data.self_sets }, ...data.devices];
  // A neighbour with only a link-local address, such as a tunnel's far end, is nobody's device.
  const devices = all.filter(({ addresses, sets }) => sets.length > 0 || addresses.some((a) => a === self || !a.startsWith("fe80:"))).map((device) => {
    const isSelf = device.addresses.includes(self);
    const address = isSelf ? self : (device.addresses[0] ?? "");
    return { ...device, address, isSelf, title: isSelf ? "This device" : device.name || address || device.mac };
  });
  return { devices: devices.sort((a, b) => Number(b.isSelf) - Number(a.isSelf)), error: error ?? (data.error || undefined) };
}

export function DeviceOptions({ devices }: { devices: Pick<NamedDevice, "address" | "title">[] }) {
  const reachable = devices.filter(({ address }) => address);
  return <>{reachable.map(({ address, title }) => <option key={address} value={address}>{title === address ? title : `${title} (${address})`}</option>)}</>;
}
