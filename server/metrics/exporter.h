#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include <prometheus/summary.h>

#include "slotstore/core/pool/slot_table.h"
#include "slotstore/core/world/indexes/index_set.h"
#include "slotstore/core/world/pools/document_store.h"
#include "slotstore/server/metrics/metrics.h"

namespace slotstore::internal {

// The series that describe a state. They are read when Prometheus asks.
struct Sample {
  struct Pool {
    std::string world;
    std::string name;
    uint32_t max_objects = 0;
    PoolStats stats;
    IndexSet::Totals indexes;
  };

  std::vector<Pool> pools;  // at most limits::kPoolsWithMetrics
  uint64_t pools_left_out = 0;
  std::array<json::KindStats, kJsonKinds.size()> json;  // summed over all json pools
  uint64_t worlds = 0;
  uint64_t worlds_sleeping = 0;
  uint64_t worlds_damaged = 0;
  uint64_t sessions = 0;
  uint64_t memory_bytes = 0;
  uint64_t max_memory_bytes = 0;
  uint64_t history_bytes = 0;
  uint64_t unconfirmed_bytes = 0;
  uint64_t log_bytes = 0;
  uint64_t snapshot_bytes = 0;
  uint64_t world_files_bytes = 0;
  uint64_t kept_history_bytes = 0;
  double kept_history_seconds = 0;
  uint64_t kept_history_drops_at_cap = 0;
  uint64_t kept_history_drops_on_full_disk = 0;
  double keep_history_seconds = 0;
  uint64_t keep_history_max_bytes = 0;
  uint64_t past_memory_bytes = 0;
  bool storage_failed = false;
  bool primary = false;
  bool standby = false;
  bool waiting_for_standby = false;
  uint64_t epoch = 0;
  bool replica_connected = false;
  uint64_t replica_lag_records = 0;
  double replica_lag_seconds = 0;
  bool reload_failed = false;
  // What each certificate is for, and its end in seconds since 1970, or 0 if there is none.
  std::vector<std::pair<std::string, int64_t>> certificate_expiries;
};

// Writes all of the metrics in Prometheus's text format. Thread-safe.
class Exporter {
 public:
  Exporter(const Metrics& metrics, std::function<Sample()> sample);

  std::string Scrape();

 private:
  const Metrics& metrics_;
  const std::function<Sample()> sample_;
  // About the scrapes themselves, under the names that prometheus-cpp gives these.
  prometheus::Registry own_;
  prometheus::Counter& scraped_bytes_;
  prometheus::Counter& scrapes_;
  prometheus::Summary& scrape_microseconds_;
};

}  // namespace slotstore::internal
