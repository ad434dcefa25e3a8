#include "slotstore/server/metrics/exporter.h"

#include <sstream>

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

namespace slotstore::internal {
namespace {

using Families = std::vector<prometheus::MetricFamily>;

prometheus::MetricFamily& AddGauges(Families& families, const std::string& name, const char* help) {
  return families.emplace_back(
      prometheus::MetricFamily{"slotstore_" + name, help, prometheus::MetricType::Gauge});
}

Families FamiliesOf(const Sample& sample) {
  Families families;
  const auto per_pool = [&](const char* name, const char* help, auto value_of) {
    prometheus::MetricFamily& family = AddGauges(families, name, help);
    for (const Sample::Pool& pool : sample.pools) {
      prometheus::ClientMetric& metric = family.metric.emplace_back();
      metric.label = {{"world", pool.world}, {"pool", pool.name}};
      metric.gauge.value = static_cast<double>(value_of(pool));
    }
  };
  per_pool("pool_objects", "Live objects.", [](auto& pool) { return pool.stats.objects; });
  per_pool("pool_slots", "Objects that fit the memory that the pool holds.",
           [](auto& pool) { return pool.stats.slots; });
  per_pool("pool_retired_slots", "Slots that ran out of generations.",
           [](auto& pool) { return pool.stats.retired_slots; });
  per_pool("pool_reserved_slots", "Handles that are reserved and not yet filled.",
           [](auto& pool) { return pool.stats.reserved_slots; });
  per_pool("pool_memory_bytes", "Memory that the pool holds.",
           [](auto& pool) { return pool.stats.memory_bytes; });
  per_pool("pool_max_objects", "The pool's cap, or 0 if it has none.",
           [](auto& pool) { return pool.max_objects; });
  per_pool("pool_indexes_building", "Indexes of the pool that are not ready yet.",
           [](auto& pool) { return pool.indexes.building; });
  per_pool("pool_index_entries", "Entries in all of the pool's indexes.",
           [](auto& pool) { return pool.indexes.entries; });
  per_pool("pool_index_bytes", "The part of the pool's memory that its indexes hold.",
           [](auto& pool) { return pool.indexes.memory_bytes; });

  const auto per_kind = [&](const char* name, const char* help, size_t json::KindStats::* figure) {
    prometheus::MetricFamily& family = AddGauges(families, name, help);
    for (size_t i = 0; i < kJsonKinds.size(); ++i) {
      prometheus::ClientMetric& metric = family.metric.emplace_back();
      metric.label = {{"kind", kJsonKinds[i].first}};
      metric.gauge.value = static_cast<double>(sample.json[i].*figure);
    }
  };
  per_kind("json_unique_values", "Distinct values that the json pools hold.",
           &json::KindStats::unique);
  per_kind("json_references", "Places in documents that use those values.",
           &json::KindStats::references);
  per_kind("json_bytes", "Memory that those values take.", &json::KindStats::bytes);

  const auto single = [&](const char* name, const char* help, auto value) {
    AddGauges(families, name, help).metric.emplace_back().gauge.value = static_cast<double>(value);
  };
  single("pools_without_series", "Pools beyond the cap on per-pool series.", sample.pools_left_out);
  single("worlds", "Worlds on this server.", sample.worlds);
  single("worlds_sleeping", "Worlds whose content is only on disk.", sample.worlds_sleeping);
  single("worlds_damaged", "Worlds whose content could not be read.", sample.worlds_damaged);
  single("sessions", "Open sessions in all worlds.", sample.sessions);
  single("memory_bytes", "Memory that the awake worlds hold.", sample.memory_bytes);
  single("max_memory_bytes", "The value of --max-memory, or 0.", sample.max_memory_bytes);
  single("history_bytes", "Recent changes kept in memory.", sample.history_bytes);
  single("unconfirmed_bytes", "Writes waiting for the disk or the synchronous replica.",
         sample.unconfirmed_bytes);
  single("log_bytes", "Size of the log on disk.", sample.log_bytes);
  single("snapshot_bytes", "Size of the snapshot on disk, with the stored worlds.",
         sample.snapshot_bytes);
  single("world_files_bytes", "Size of the world files on disk, with their unused parts.",
         sample.world_files_bytes);
  single("kept_history_bytes", "Older snapshots and log on disk, for --keep-history.",
         sample.kept_history_bytes);
  single("kept_history_seconds", "How far back those files reach.", sample.kept_history_seconds);
  single("keep_history_seconds", "The value of --keep-history, or 0.", sample.keep_history_seconds);
  single("keep_history_max_bytes", "The value of --keep-history-bytes, or 0.",
         sample.keep_history_max_bytes);
  prometheus::MetricFamily& drops = AddGauges(families, "kept_history_drops_total",
                                              "Times that history was dropped before its time.");
  drops.type = prometheus::MetricType::Counter;
  for (const auto& [cause, count] : {std::pair("cap", sample.kept_history_drops_at_cap),
                                     {"full_disk", sample.kept_history_drops_on_full_disk}}) {
    prometheus::ClientMetric& metric = drops.metric.emplace_back();
    metric.label = {{"cause", cause}};
    metric.counter.value = static_cast<double>(count);
  }
  single("past_memory_bytes", "Memory of the copies that the past is read from.",
         sample.past_memory_bytes);
  single("storage_failed", "1 once a log write or sync has failed.", sample.storage_failed);
  single("is_primary", "1 on a primary, 0 on a replica.", sample.primary);
  single("is_standby", "1 while etcd names this server as its group's standby.", sample.standby);
  single("waiting_for_standby", "1 while this primary holds writes back for lack of a standby.",
         sample.waiting_for_standby);
  single("epoch", "The latest epoch in this server's log; it rises with each new primary.",
         sample.epoch);
  single("replica_connected", "1 while this replica hears from its primary.",
         sample.replica_connected);
  single("replica_lag_records", "Log records that this replica is known to lack.",
         sample.replica_lag_records);
  single("replica_lag_seconds", "Time since this replica last had all of its primary's records.",
         sample.replica_lag_seconds);
  single("reload_failed", "1 if the last SIGHUP found a file that it could not use.",
         sample.reload_failed);
  prometheus::MetricFamily& expiries =
      AddGauges(families, "certificate_expiry_timestamp_seconds",
                "When a certificate that is in use expires, or 0 if there is none.");
  for (const auto& [use, expiry] : sample.certificate_expiries) {
    prometheus::ClientMetric& metric = expiries.metric.emplace_back();
    metric.label = {{"certificate", use}};
    metric.gauge.value = static_cast<double>(expiry);
  }
  return families;
}

}  // namespace

Exporter::Exporter(const Metrics& metrics, std::function<Sample()> sample)
    : metrics_(metrics),
      sample_(std::move(sample)),
      scraped_bytes_(prometheus::BuildCounter()
                         .Name("exposer_transferred_bytes_total")
                         .Help("The size of the scrapes' text.")
                         .Register(own_)
                         .Add({})),
      scrapes_(prometheus::BuildCounter()
                   .Name("exposer_scrapes_total")
                   .Help("Scrapes that were answered.")
                   .Register(own_)
                   .Add({})),
      scrape_microseconds_(
          prometheus::BuildSummary()
              .Name("exposer_request_latencies")
              .Help("How long a scrape took, in microseconds.")
              .Register(own_)
              .Add({}, prometheus::Summary::Quantiles{{0.5, 0.05}, {0.9, 0.01}, {0.99, 0.001}})) {}

std::string Exporter::Scrape() {
  const auto start = std::chrono::steady_clock::now();
  std::ostringstream out;
  for (const Families& families :
       {own_.Collect(), metrics_.registry->Collect(), FamiliesOf(sample_())})
    prometheus::TextSerializer().Serialize(out, families);
  std::string text = std::move(out).str();
  scrapes_.Increment();
  scraped_bytes_.Increment(static_cast<double>(text.size()));
  scrape_microseconds_.Observe(1e6 * SecondsSince(start));
  return text;
}

}  // namespace slotstore::internal
