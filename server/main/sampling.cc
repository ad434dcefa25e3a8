#include "slotstore/server/main/sampling.h"

namespace slotstore::internal {

Sample TakeSample(Engine& engine, const Follower& follower, Cluster* cluster) {
  Sample sample;
  const std::shared_ptr<State> state = engine.state();
  state->worlds().ForEachResident([&](const WorldPtr& world) { world->SamplePools(sample); });
  const WorldTable::Counts counts = state->worlds().counts();
  sample.worlds = counts.worlds;
  sample.worlds_sleeping = counts.sleeping;
  sample.worlds_damaged = counts.damaged;
  sample.memory_bytes = state->memory_bytes();
  sample.max_memory_bytes = engine.options().max_memory_bytes;
  const Journal::Usage journal = engine.journal().usage();
  sample.history_bytes = journal.history_bytes;
  sample.unconfirmed_bytes = journal.unconfirmed_bytes;
  if (engine.log_writer().data() != nullptr) {
    const DataDirectory::Usage disk = engine.log_writer().data()->usage();
    sample.log_bytes = disk.log_bytes;
    sample.snapshot_bytes = disk.snapshot_bytes + disk.worlds.live_bytes;
    sample.world_files_bytes = disk.worlds.bytes;
    const KeptFiles::Usage kept = engine.log_writer().data()->kept().usage();
    sample.kept_history_bytes = kept.bytes;
    sample.kept_history_drops_at_cap = kept.drops_at_cap;
    sample.kept_history_drops_on_full_disk = kept.drops_on_full_disk;
    const uint64_t now_ms = engine.runtime().UnixMs();
    if (kept.oldest_unix_ms != 0)
      sample.kept_history_seconds =
          static_cast<double>(now_ms - std::min(now_ms, kept.oldest_unix_ms)) / 1000;
  }
  const Retention& retention = engine.options().retention;
  sample.keep_history_seconds = std::chrono::duration<double>(retention.duration).count();
  sample.keep_history_max_bytes = retention.keeps_any() ? retention.max_bytes : 0;
  sample.past_memory_bytes = engine.history().memory_bytes();
  sample.storage_failed = engine.journal().failed();
  sample.primary = engine.role().primary();
  sample.standby = cluster != nullptr && cluster->member().standby();
  sample.waiting_for_standby = !engine.role().CheckStandby().ok();
  sample.epoch = state->epoch_history().term();
  const Follower::Progress progress = follower.progress();
  sample.replica_connected = progress.connected;
  sample.replica_lag_records = progress.lag_records;
  sample.replica_lag_seconds = progress.lag_seconds;
  return sample;
}

}  // namespace slotstore::internal
