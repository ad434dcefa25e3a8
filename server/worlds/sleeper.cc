#include "slotstore/server/worlds/sleeper.h"

#include <algorithm>

#include <absl/cleanup/cleanup.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

// A batch shares one sync.
constexpr size_t kBatchWorlds = 512;
constexpr int64_t kBatchBytes = 16 * limits::kMiB;
constexpr size_t kSleepingPartBytes = 64 * limits::kKiB;
// Waking even an empty world takes as long as reading about this much log.
constexpr uint64_t kLeastWorkBytes = 2 * limits::kKiB;
// A search that finds nothing is not repeated for so long for each resident world.
constexpr auto kSearchPausePerWorld = std::chrono::microseconds(1);
constexpr size_t kWorldsSearchedFreely = 1000;
constexpr auto kPauseAfterFailure = std::chrono::seconds(3);

// While the world is in memory, a copy that has gone bad can still be replaced.
bool HasSoundCopy(const WorldInfo& world) {
  if (!world.location) return false;
  const absl::Status status = StoredWorldReader::Check(world.location, world.ToEntry());
  if (!status.ok())
    Log(LogLevel::kWarning, "world {} is written again: {}", Quote(world.name), ErrorText(status));
  return status.ok();
}

}  // namespace

bool Sleeper::IsPinned(const HostedWorld& world) {
  const HostedWorld::Summary summary = world.summary();
  return summary.sessions > 0 || summary.transferring || world.watchers.any();
}

Sleeper::Sleeper(const WorldHost& host, Metrics& metrics, const MemoryOptions& options)
    : host_(host), metrics_(metrics), options_(options) {
  if (host.files != nullptr) writer_.emplace(*host.files);
}

Sleeper::Excess Sleeper::ExcessOf(const WorldTable& worlds, size_t bytes, size_t tenths) const {
  const auto beyond = [&](size_t used, size_t limit) {
    return static_cast<int64_t>(used) - static_cast<int64_t>(limit % 10 + limit / 10 * tenths);
  };
  const size_t max_bytes = options_.max_memory_bytes;
  return {
      max_bytes != 0 ? beyond(worlds.memory_bytes() + std::min(bytes, max_bytes), max_bytes) : 0,
      beyond(worlds.resident_count() + 1, limits::kWorlds)};
}

bool Sleeper::MakeRoom(WorldTable& worlds, size_t bytes) {
  if (!ExcessOf(worlds, bytes, 10).any()) return true;
  if (host_.files == nullptr) return false;
  // Somebody else may be writing a large world, and only a real shortage is worth waiting for that.
  if (busy_ && !ExcessOf(worlds, bytes, 11).any() && ExcessOf(worlds, 0, 10).worlds <= 0)
    return true;
  const MutexLock lock(mutex_);
  for (bool searched = false; ExcessOf(worlds, bytes, 10).any();) {
    if (candidates_.empty()) {
      const Time now = host_.runtime.Now();
      if (now < next_search_) return false;
      if (std::exchange(searched, true)) {
        if (worlds.resident_count() > kWorldsSearchedFreely)
          next_search_ = now + kSearchPausePerWorld * worlds.resident_count();
        return false;
      }
      candidates_ = FindIdle(worlds);
    }
    // A hundredth more than is needed, so that the next calls do not each pay for a sync.
    Excess wanted = ExcessOf(worlds, bytes + options_.max_memory_bytes / 100, 10);
    if (wanted.worlds > 0) wanted.worlds += kBatchWorlds;
    SleepBatch(worlds, candidates_, wanted);
  }
  return true;
}

void Sleeper::Tick(WorldTable& worlds) {
  worlds.ForgetOldViews();
  const WorldTable::Counts counts = worlds.counts();
  const bool crowded = ExcessOf(worlds, 0, 9).any();
  const bool all_awake = counts.resident + counts.sleeping == counts.worlds;
  if (host_.files == nullptr ||
      (!options_.sleep_after && options_.max_memory_bytes == 0 && !crowded && all_awake))
    return;
  std::vector<Candidate> idle = FindIdle(worlds);

  const Time now = host_.runtime.Now();
  const auto first_due = std::ranges::find_if(idle, [&](const Candidate& candidate) {
    return candidate.last_used == Time() ||
           (options_.sleep_after && now - candidate.last_used >= *options_.sleep_after);
  });
  std::vector<Candidate> due(first_due, idle.end());
  idle.erase(first_due, idle.end());
  while (!due.empty() && !host_.journal.stopping()) {
    const MutexLock lock(mutex_);
    SleepBatch(worlds, due, {INT64_MAX});
  }
  // A world that nearly fills the memory by itself should not sleep between its own calls.
  if (!idle.empty()) idle.erase(idle.begin());
  while (crowded && !idle.empty() && ExcessOf(worlds, 0, 8).any() && !host_.journal.stopping()) {
    const MutexLock lock(mutex_);
    SleepBatch(worlds, idle, ExcessOf(worlds, 0, 8));
  }
}

std::vector<Sleeper::Candidate> Sleeper::FindIdle(WorldTable& worlds) {
  const Time now = host_.runtime.Now();
  std::vector<Candidate> idle;
  size_t pinned_bytes = 0;
  worlds.ForEachResident([&](const WorldPtr& world) {
    const HostedWorld::Summary summary = world->summary();
    if (IsPinned(*world)) {
      world->last_used = now;
      pinned_bytes += summary.memory_bytes;
    }
    if (worlds.IsIdle(world))
      idle.push_back({summary.awake ? world->last_used.load() : Time(), world->id()});
  });
  pinned_bytes_ = pinned_bytes;
  std::ranges::sort(idle, std::greater(), [](const Candidate& candidate) {
    return std::pair(candidate.last_used, candidate.id);
  });
  return idle;
}

void Sleeper::SleepBatch(WorldTable& worlds, std::vector<Candidate>& candidates, Excess wanted) {
  struct Chosen {
    WorldPtr world;
    Time last_used;
    LiveViews::Suspended views;
    uint64_t revision = 0;
    WorldLocation written;
  };
  busy_ = true;
  const absl::Cleanup finished = [this] { busy_ = false; };
  std::vector<Chosen> batch;
  absl::Status status;
  wanted.bytes = std::min(wanted.bytes, kBatchBytes);
  for (; status.ok() && wanted.any() && batch.size() < kBatchWorlds && !candidates.empty();
       candidates.pop_back()) {
    Chosen chosen{worlds.Resident(candidates.back().id)};
    if (!chosen.world || !worlds.IsIdle(chosen.world)) continue;
    HostedWorld& world = *chosen.world;
    chosen.last_used = world.last_used;
    bool ready = false;
    world.TryRun([&] {
      mutex_.AssertHeld();
      if (world.awake() && chosen.last_used != candidates.back().last_used) return;
      chosen.views = world.watchers.views().Suspend();
      chosen.revision = world.revision();
      const std::optional<WorldInfo> info = worlds.Describe(world.id());
      ready = info && (!info->awake || HasSoundCopy(*info));
      if (ready || !info || failing()) return;
      absl::StatusOr<WorldLocation> written = Write(world);
      status = written.status();
      ready = written.ok();
      if (ready) chosen.written = *std::move(written);
    });
    if (!ready) continue;
    wanted.bytes -= static_cast<int64_t>(world.summary().memory_bytes);
    --wanted.worlds;
    batch.push_back(std::move(chosen));
  }
  if (status.ok()) status = writer_->Sync();
  if (!status.ok()) {
    next_write_ = host_.runtime.Now() + kPauseAfterFailure;
    metrics_.sleep_failures.Increment();
    Log(LogLevel::kError, "worlds cannot be put to sleep for now: {}", ErrorText(status));
  }
  for (Chosen& chosen : batch) {
    const HostedWorld& world = *chosen.world;
    if (chosen.written && status.ok())
      worlds.NoteStored(world.id(), chosen.revision, std::move(chosen.written));
    if (world.last_used.load() == chosen.last_used &&
        worlds.Evict(chosen.world, std::move(chosen.views)) && world.summary().awake)
      metrics_.world_sleeps.Increment();
  }
}

absl::StatusOr<WorldLocation> Sleeper::Write(HostedWorld& world) {
  WorldFileWriter& writer = *writer_;
  SLOTSTORE_RETURN_IF_ERROR(writer.Begin(world.SnapshotRecord(host_.runtime.UnixMs())));
  Snapshot snapshot(
      world.world(),
      {.purpose = Snapshot::Purpose::kServer, .frozen = true, .part_bytes = kSleepingPartBytes});
  Record record;
  record.set_world_id(world.id());
  SLOTSTORE_RETURN_IF_ERROR(snapshot.ForEachPart([&](const v1::Change& part) {
    part.SerializeToString(record.mutable_world_part());
    return writer.Add(record);
  }));
  SLOTSTORE_ASSIGN_OR_RETURN(WorldLocation location, writer.End());
  work_done_ += std::max(location.bytes(), kLeastWorkBytes);
  return location;
}

}  // namespace slotstore::internal
