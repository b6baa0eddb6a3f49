// What the doctor's faults mean for the views other than Health.
import { useServer, type Check, type Server } from "../api/server";
import { href } from "../route";
import { Prose } from "../ui/prose";

/** A fault in one of these can stop traffic that a rule has taken. */
const checksOfTheWay = ["rules", "forwarding", "routing", "firewall", "dns-port"];

export const doctorFaults = ({ doctor }: Server): Check[] => doctor.data?.findings.filter(({ ok, checked }) => checked && !ok) ?? [];

/** Returns the faults in the way of routed traffic. The way is clear only once the doctor has looked. */
export function useObstacles(): { obstacles: Check[]; isClear: boolean } {
  const server = useServer();
  const obstacles = doctorFaults(server).filter(({ check }) => checksOfTheWay.includes(check));
  return { obstacles, isClear: Boolean(server.doctor.data) && obstacles.length === 0 };
}

const mostShown = 3;

export function Faults({ title, faults }: { title: string; faults: Check[] }) {
  if (faults.length === 0) return null;
  return (
    <div class="notice bad">
      <p><strong>{title}</strong></p>
      {faults.slice(0, mostShown).map(({ detail }) => <p><Prose text={detail} /></p>)}
      <p><a href={href("health")}>{faults.length > mostShown ? `See all ${faults.length}, with their cures` : "See the cure"}</a></p>
    </div>
  );
}
