#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <string>

#include <absl/status/status.h>
#include <prometheus/counter.h>
#include <prometheus/family.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

namespace slotstore::internal {

inline double SecondsSince(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

// The series that count events, as they happen. docs/reference/metrics.md lists them. Thread-safe.
class Metrics {
 public:
  // The series of one RPC.
  class Method {
   public:
    Method(Metrics& metrics, const std::string& name);
    void Record(const absl::Status& status, std::chrono::duration<double> duration);

   private:
    Metrics& metrics_;
    prometheus::Counter& requests_;
    prometheus::Histogram& duration_;
  };

  Metrics();
  void CountError(const absl::Status& status);

  // The limits that refuse a player for the time being, and their names in errors and labels.
  enum class PlayerLimit { kCalls, kBytes, kReplyBytes, kWork, kOpenCalls, kWatches, kSockets };
  static std::string NameOf(PlayerLimit limit);
  void Count(PlayerLimit limit);
  // Why the web port turned a request away, or closed a connection.
  enum class WebRefusal {
    kOrigin,
    kHost,
    kToken,
    kMalformed,
    kTimeout,
    kSlowReader,
    kAddressLimit,
    kServerLimit
  };
  void Count(WebRefusal cause);

  const std::shared_ptr<prometheus::Registry> registry;

  prometheus::Counter& stale_lookups;
  prometheus::Counter& pool_exhaustions;
  prometheus::Counter& memory_refusals;
  prometheus::Counter& slow_calls;

  prometheus::Counter& compactions;
  prometheus::Counter& compaction_reclaimed_bytes;
  prometheus::Histogram& compaction_pause_seconds;

  prometheus::Histogram& log_sync_seconds;
  prometheus::Counter& log_records;
  prometheus::Counter& snapshots;
  prometheus::Counter& snapshot_failures;
  prometheus::Counter& world_sleeps;
  prometheus::Counter& sleep_failures;
  prometheus::Histogram& wake_seconds;

  prometheus::Gauge& watchers;
  prometheus::Counter& watch_resyncs;
  prometheus::Counter& watch_encodings;
  prometheus::Counter& watch_sent_bytes;
  prometheus::Counter& sessions_lapsed;
  prometheus::Counter& objects_expired;
  prometheus::Gauge& replicas;
  prometheus::Counter& replica_full_resyncs;
  prometheus::Counter& failovers;
  prometheus::Counter& etcd_requests;
  prometheus::Counter& etcd_failures;
  prometheus::Histogram& move_pause_seconds;
  prometheus::Gauge& players;
  prometheus::Gauge& web_connections;
  prometheus::Gauge& web_sockets;
  prometheus::Counter& web_received_bytes;
  prometheus::Counter& web_sent_bytes;
  std::atomic<uint64_t> all_requests = 0;

 private:
  prometheus::Family<prometheus::Counter>& requests_;
  prometheus::Family<prometheus::Histogram>& request_seconds_;
  prometheus::Family<prometheus::Counter>& request_errors_;
  prometheus::Family<prometheus::Counter>& player_refusals_;
  prometheus::Family<prometheus::Counter>& web_refusals_;
};

}  // namespace slotstore::internal
