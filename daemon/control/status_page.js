// What lib/status/status_page.html shows of the daemon.
const plots = [
  {title: "Demand", format: scaled("/s"), value: (s) => s.requests_per_second},
  {title: "Mean wait", format: duration, value: (s) => s.recent_wait_seconds},
  {title: "Channel use", format: percent, top: 1, value: (s) =>
    sum(s.channels, (c) => c.use * c.bits_per_second) / sum(s.channels, (c) => c.bits_per_second)},
];

const tables = [
  ["Since the start", (s) => [s], {
    "Requests": (s) => count(s.requests), "Served": (s) => count(s.served),
    "Waiting": (s) => count(s.waiting_requests), "Broadcasts": (s) => count(s.broadcasts),
    "Mean wait": (s) => duration(s.mean_wait_seconds), "On the air": (s) => bytes(s.air_bytes),
    "Saved against unicast": (s) => bytes(Math.max(0, s.unicast_bytes - s.air_bytes))}],
  ["Channels", (s) => s.channels, {
    "Channel": (c, i) => `${i + 1} ${c.address ?? ""}`, "Rate": (c) => scaled("bit/s")(c.bits_per_second),
    "Use": (c) => percent(c.use), "Sent": (c) => bytes(c.air_bytes)}],
  ["Zones", (s) => s.zones, {
    "Name": (z) => z.name, "Address": (z) => z.address, "Channels up": (z) => z.links_up.join(", ") || "none",
    "Down": (z) => z.links_down.join(", ") || "none", "Waiting": (z) => count(z.waiting_requests),
    "Served": (z) => count(z.served), "Sent": (z) => bytes(z.air_bytes)}],
  ["Carousel", (s) => s.carousel && [s.carousel], {
    "Pages": (c) => count(c.pages), "Broadcasts": (c) => count(c.broadcasts), "Sent": (c) => bytes(c.air_bytes)}],
  ["Schedule", (s) => s.schedule && [s.schedule], {
    "To come": (p) => count(p.left), "Sent": (p) => count(p.broadcasts), "Skipped": (p) => count(p.skipped)}],
  ["Prefetch", (s) => s.prefetch && [s.prefetch], {
    "Responses": (p) => count(p.sent), "Used": (p) => Math.round(100 * p.hit_rate) + "%", "Dropped": (p) => count(p.dropped),
    "Sent": (p) => bytes(p.air_bytes), "Live playlists": (p) => count(p.playlists)}],
  ["Cache", (s) => s.origins && [s.origins], {
    "Pages": (o) => count(o.cached_pages), "Size": (o) => bytes(o.cached_bytes), "Being fetched": (o) => count(o.fetching),
    "Found unchanged": (o) => count(o.unchanged), "Found changed": (o) => count(o.changed), "Served stale": (o) => count(o.stale)}],
  ["Mirrors", (s) => s.origins?.mirrors, {
    "Name": (m) => m.name, "State": (m) => m.up ? "up" : "failing", "Transfers": (m) => `${m.transfers} of ${m.capacity}`,
    "Answers": (m) => count(m.answers), "Failures": (m) => count(m.failures), "Received": (m) => bytes(m.bytes)}],
  ["Longest queues", (s) => s.queues.slice(0, 12), {
    "Page": (q) => q.name + (q.repair ? " (repair)" : "") + (q.zone ? ` in ${q.zone}` : ""), "Size": (q) => bytes(q.size),
    "Waiting": (q) => count(q.waiting), "Index": (q) => round(q.index),
    "Requests/s": (q) => round(q.requests_per_second), "Oldest wait": (q) => duration(q.oldest_wait_seconds)}],
];

watch({
  program: "daemon", plots, tables, about: (s) => `${s.version}, policy ${s.policy}`,
  trouble: (s) => s.link_up ? "" : "The downlink is down.",
});
