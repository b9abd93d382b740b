// What lib/status/status_page.html shows of the gateway.
const total = (s, field) => sum(Object.values(s.results), (r) => r[field]);
const rate = (value) => (s, before) => (value(s) - value(before)) / (s.uptime_seconds - before.uptime_seconds || 1);
const ago = (seconds) => seconds === null ? "never" : `${duration(Math.round(seconds))} ago`;

const plots = [
  {title: "Requests", format: scaled("/s"), value: rate((s) => total(s, "requests"))},
  {title: "Sent to clients", format: scaled("B/s"), value: rate((s) => total(s, "bytes"))},
  {title: "Packets heard", format: scaled("/s"), value: rate((s) => s.link.packets_received)},
];

const tables = [
  ["Link", (s) => [s.link], {
    "Channels": (l) => l.channels ?? "not joined", "Server": (l) => l.server ?? "none",
    "Round trip": (l) => l.round_trip_seconds ? duration(l.round_trip_seconds) : "unknown",
    "Last answer": (l) => ago(l.answered_seconds_ago), "Last packet": (l) => ago(l.heard_seconds_ago),
    "Loss": (l) => `${round(100 * l.packets_lost / (l.packets_lost + l.packets_received || 1))}%`,
    "Not authentic": (l) => count(l.not_authentic)}],
  ["Requests since the start", (s) => Object.entries(s.results).filter(([, r]) => r.requests > 0)
    .map(([name, r]) => ({name, ...r, share: r.requests / total(s, "requests")})), {
    "Result": (r) => r.name, "Requests": (r) => count(r.requests), "Share": (r) => percent(r.share),
    "Sent": (r) => bytes(r.bytes)}],
  ["Cache", (s) => [s.cache], {
    "Entries": (c) => count(c.entries), "Size": (c) => bytes(c.bytes), "Not asked for here": (c) => bytes(c.unsolicited_bytes),
    "Downloads": (c) => bytes(c.download_bytes), "Limit": (c) => bytes(c.capacity_bytes)}],
  ["On their way", (s) => s.pages, {
    "Page": (p) => p.name, "Asked for": (p) => p.requested ? "here" : "elsewhere", "State": (p) => p.state,
    "Size": (p) => p.size ? bytes(p.size) : "", "Arrived": (p) => percent(p.fraction), "For": (p) => duration(p.seconds)}],
];

const troubles = {"server-down": "The server is down", "link-down": "The link is down"};
document.title = "pagecast gateway";
watch({
  program: "gateway", plots, tables, about: (s) => `gateway ${s.version}`,
  trouble: (s) => s.link.reason ? `${troubles[s.link.state]}: ${s.link.reason}` : "",
});
