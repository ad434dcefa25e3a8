#include "slotstore/server/metrics/metrics.h"

#include <array>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

prometheus::Histogram::BucketBoundaries SecondsBuckets() {
  return {25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3,
          5e-3,  0.01,  0.025,  0.05,   0.1,    0.5,  2.5};
}

template <typename Type>
prometheus::Family<Type>& AddFamily(prometheus::Registry& registry, const std::string& name,
                                    const std::string& help) {
  return prometheus::detail::Builder<Type>()
      .Name("slotstore_" + name)
      .Help(help)
      .Register(registry);
}

prometheus::Counter& AddCounter(prometheus::Registry& registry, const char* name,
                                const char* help) {
  return AddFamily<prometheus::Counter>(registry, name, help).Add({});
}

prometheus::Gauge& AddGauge(prometheus::Registry& registry, const char* name, const char* help) {
  return AddFamily<prometheus::Gauge>(registry, name, help).Add({});
}

prometheus::Histogram& AddTimer(prometheus::Registry& registry, const char* name,
                                const char* help) {
  return AddFamily<prometheus::Histogram>(registry, name, help).Add({}, SecondsBuckets());
}

// In the order of their enums.
constexpr std::array kPlayerLimitNames = {"calls",      "bytes",   "reply_bytes", "work",
                                          "open_calls", "watches", "sockets"};
constexpr std::array kWebRefusalNames = {"origin",  "host",        "token",         "malformed",
                                         "timeout", "slow_reader", "address_limit", "server_limit"};

prometheus::Labels ReasonLabel(Reason reason) {
  return {{"reason", std::string(ReasonName(reason))}};
}

}  // namespace

Metrics::Metrics()
    : registry(std::make_shared<prometheus::Registry>()),
      stale_lookups(AddCounter(*registry, "stale_lookups_total",
                               "Handles of destroyed objects that clients used.")),
      pool_exhaustions(AddCounter(*registry, "pool_exhaustions_total",
                                  "Batches refused because a pool was full.")),
      memory_refusals(AddCounter(*registry, "memory_refusals_total",
                                 "Writes refused because of --max-memory.")),
      slow_calls(AddCounter(*registry, "slow_calls_total",
                            "Calls that took as long as --slow-call, or longer.")),
      compactions(AddCounter(*registry, "compactions_total",
                             "Compaction passes that were asked for or gave memory back.")),
      compaction_reclaimed_bytes(AddCounter(*registry, "compaction_reclaimed_bytes_total",
                                            "Memory that compaction gave back.")),
      compaction_pause_seconds(AddTimer(*registry, "compaction_pause_seconds",
                                        "How long one compaction step held its world.")),
      log_sync_seconds(AddTimer(*registry, "log_sync_seconds",
                                "How long it took to write and sync a group of log records.")),
      log_records(AddCounter(*registry, "log_records_total", "Records written to the log.")),
      snapshots(AddCounter(*registry, "snapshots_total", "Snapshots written to disk.")),
      snapshot_failures(
          AddCounter(*registry, "snapshot_failures_total", "Snapshots that could not be written.")),
      world_sleeps(AddCounter(*registry, "world_sleeps_total", "Times that a world fell asleep.")),
      sleep_failures(
          AddCounter(*registry, "sleep_failures_total",
                     "Times that worlds stayed awake because they could not be written.")),
      wake_seconds(AddTimer(*registry, "wake_seconds", "How long it took to wake a world.")),
      watchers(AddGauge(*registry, "watchers", "Open watches.")),
      watch_resyncs(AddCounter(*registry, "watch_resyncs_total",
                               "Snapshots sent to watchers that could not go on from changes.")),
      watch_encodings(AddCounter(*registry, "watch_encodings_total",
                                 "Changes prepared for watchers, once for all who share one.")),
      watch_sent_bytes(AddCounter(*registry, "watch_sent_bytes_total",
                                  "Snapshots and changes sent to watchers.")),
      sessions_lapsed(AddCounter(*registry, "sessions_lapsed_total",
                                 "Sessions that ended because nobody kept them alive.")),
      objects_expired(AddCounter(*registry, "objects_expired_total",
                                 "Objects destroyed by their time to live, with their cascades.")),
      replicas(AddGauge(*registry, "replicas", "Replicas that follow this server now.")),
      replica_full_resyncs(AddCounter(*registry, "replica_full_resyncs_total",
                                      "Times that this replica replaced its data by a snapshot.")),
      failovers(
          AddCounter(*registry, "failovers_total",
                     "Times that this server took over as its group's primary from another.")),
      etcd_requests(AddCounter(*registry, "etcd_requests_total", "Calls to etcd.")),
      etcd_failures(AddCounter(*registry, "etcd_failures_total", "Calls to etcd that failed.")),
      move_pause_seconds(AddTimer(*registry, "move_pause_seconds",
                                  "How long a world that left this server was not served.")),
      players(AddGauge(*registry, "players", "Players with a socket or a watch open.")),
      web_connections(
          AddGauge(*registry, "web_connections", "Connections to the web port, sockets included.")),
      web_sockets(AddGauge(*registry, "web_sockets", "WebSockets that have signed in.")),
      web_received_bytes(AddCounter(*registry, "web_received_bytes_total",
                                    "Messages and bodies received on the web port.")),
      web_sent_bytes(AddCounter(*registry, "web_sent_bytes_total",
                                "Messages and bodies sent on the web port.")),
      requests_(AddFamily<prometheus::Counter>(*registry, "requests_total", "Calls answered.")),
      request_seconds_(AddFamily<prometheus::Histogram>(
          *registry, "request_seconds", "Time from a call's arrival to its answer.")),
      request_errors_(AddFamily<prometheus::Counter>(*registry, "request_errors_total",
                                                     "Calls answered with an error.")),
      player_refusals_(AddFamily<prometheus::Counter>(
          *registry, "player_refusals_total", "Times that a player was told RATE_LIMITED.")),
      web_refusals_(AddFamily<prometheus::Counter>(
          *registry, "web_refusals_total",
          "Requests and connections that the web port turned away or closed.")) {
  for (const char* limit : kPlayerLimitNames) player_refusals_.Add({{"limit", limit}});
  for (const char* cause : kWebRefusalNames) web_refusals_.Add({{"cause", cause}});
  for (const Reason reason : AllReasons()) request_errors_.Add(ReasonLabel(reason));
}

Metrics::Method::Method(Metrics& metrics, const std::string& name)
    : metrics_(metrics),
      requests_(metrics.requests_.Add({{"method", name}})),
      duration_(metrics.request_seconds_.Add({{"method", name}}, SecondsBuckets())) {}

void Metrics::Method::Record(const absl::Status& status, std::chrono::duration<double> duration) {
  requests_.Increment();
  metrics_.all_requests.fetch_add(1, std::memory_order_relaxed);
  duration_.Observe(duration.count());
  if (!status.ok()) metrics_.CountError(status);
}

std::string Metrics::NameOf(PlayerLimit limit) {
  return kPlayerLimitNames.at(static_cast<size_t>(limit));
}

void Metrics::Count(PlayerLimit limit) {
  player_refusals_.Add({{"limit", NameOf(limit)}}).Increment();
}

void Metrics::Count(WebRefusal cause) {
  web_refusals_.Add({{"cause", kWebRefusalNames.at(static_cast<size_t>(cause))}}).Increment();
}

void Metrics::CountError(const absl::Status& status) {
  const Reason reason = ReasonOf(status);
  request_errors_.Add(ReasonLabel(reason)).Increment();
  if (reason == Reason::kStaleHandle) stale_lookups.Increment();
  if (reason == Reason::kPoolFull) pool_exhaustions.Increment();
}

}  // namespace slotstore::internal
