// A result's tables, linked to each other.

class Solution {
  constructor(data) {
    this.yards = readYards(data.yards);
    for (const yard of this.yards) {
      Object.assign(yard, { out: [], in: [], violations: [], feeders: [] });
      yard.capacityShare = shareOf(yard.capacity_utilization, yard.workload, yard.capacity);
      yard.trackShare = shareOf(yard.track_utilization, yard.tracks_used, yard.tracks);
    }
    for (const yard of this.yards) {
      yard.hub = this.yards[yard.hub];
      yard.hub?.feeders.push(yard);
    }
    this.services = records(data.services);
    this.serviceOf = new Map();
    for (const service of this.services) {
      service.from = this.yards[service.origin];
      service.to = this.yards[service.destination];
      service.blocks = [];
      service.from.out.push(service);
      service.to.in.push(service);
      this.serviceOf.set(this.key(service.origin, service.destination), service);
    }
    this.nextOf = new Map();
    const { yard, destination, next, cars } = data.routing;
    yard.forEach((at, row) => {
      if (next[row] < 0) return;
      this.nextOf.set(this.key(at, destination[row]), next[row]);
      const block = { destination: this.yards[destination[row]], cars: cars[row] };
      if (block.cars > 0) this.serviceOf.get(this.key(at, next[row]))?.blocks.push(block);
    });
    for (const service of this.services) service.blocks.sort((a, b) => b.cars - a.cars);
    this.shipments = records(data.shipments);
    this.violations = records(data.violations);
    for (const violation of this.violations) this.yards[violation.yard]?.violations.push(violation);
  }

  key(from, to) {
    return from * this.yards.length + to;
  }

  shipment(origin, destination) {
    return this.shipments.find((s) => s.origin === origin && s.destination === destination);
  }

  /** The services from yard number `start` towards `end`, and whether they get there. */
  follow(start, end) {
    const legs = [];
    const seen = new Set();
    let at = start;
    while (at !== end && !seen.has(at)) {
      seen.add(at);
      const leg = this.serviceOf.get(this.key(at, this.nextOf.get(this.key(at, end))));
      if (!leg) break;
      legs.push(leg);
      at = leg.destination;
    }
    return { legs, arrives: at === end };
  }

  /** The shipments that ride on `service`. */
  riders(service) {
    const ends = new Set(service.blocks.map((block) => block.destination.index));
    return this.shipments.filter(
      (s) => s.start >= 0 && ends.has(s.end) && this.follow(s.start, s.end).legs.includes(service),
    );
  }
}

/** JSON has no infinity, which is the utilization of a limit of 0 that is exceeded. */
function shareOf(utilization, used, limit) {
  if (utilization != null || limit == null) return utilization;
  return used > 0 ? Infinity : null;
}
