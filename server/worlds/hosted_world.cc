#include "slotstore/server/worlds/hosted_world.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/state/compactor.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

// A larger world is woken on a worker, and not on the thread that a call comes in on.
constexpr uint64_t kQuickWakeBytes = 64 * limits::kKiB;

}  // namespace

absl::Status ApplyContent(const std::string& part, std::unique_ptr<World>& world) {
  v1::Change content;
  if (!content.ParseFromString(part))
    return Error(Reason::kInvalidRequest, "a part of a world cannot be decoded");
  if (!world) world = std::make_unique<World>(content.revision());
  return world->Apply(content, nullptr);
}

HostedWorld::HostedWorld(const Record& created, std::unique_ptr<World> content,
                         const WorldHost& host, std::shared_ptr<WorldTotals> totals)
    : last_used(created.world_created().asleep() ? Time() : host.runtime.Now()),
      calls(host.runtime.Now()),
      watchers(host.runtime.NewId()),
      leases(host.lease_clock),
      revision_unix_ms(TimeOfRevision(created)),
      id_(created.world_id()),
      name_(created.world_created().name()),
      moved_history_(created.world_created().moved_history()),
      journal_(host.journal),
      totals_(std::move(totals)),
      strand_(std::make_shared<Strand>(host.runtime, host.runtime.workers())),
      instance_(content ? std::move(content)
                        : std::make_unique<World>(created.world_created().revision()),
                ReadAncestry(created.world_created())),
      position_(created.position()) {
  if (created.world_created().has_pool_ids_stable_since())
    world().RestorePoolIdsStableSince(created.world_created().pool_ids_stable_since());
  Publish();
}

HostedWorld::HostedWorld(WorldInfo asleep, const WorldHost& host,
                         std::shared_ptr<WorldTotals> totals)
    : last_used(host.runtime.Now()),
      calls(host.runtime.Now()),
      watchers(host.runtime.NewId()),
      leases(host.lease_clock),
      revision_unix_ms(0),
      id_(asleep.id),
      name_(asleep.name),
      journal_(host.journal),
      totals_(std::move(totals)),
      strand_(std::make_shared<Strand>(host.runtime, host.runtime.workers())),
      instance_(std::make_unique<World>(asleep.revision), {asleep.history_id}),
      asleep_(std::move(asleep)),
      slow_to_wake_(asleep_->location.bytes() > kQuickWakeBytes),
      position_(asleep_->position) {
  Publish();
}

HostedWorld::~HostedWorld() {
  CountInTotals(-1);
  if (published_.timed()) SetTimed(false);
}

void HostedWorld::CountInTotals(int64_t sign) {
  const int64_t bytes = sign * static_cast<int64_t>(published_.memory_bytes);
  if (published_.awake) {
    totals_->memory_bytes += bytes;
    return;
  }
  totals_->asleep += sign;
  totals_->asleep_bytes += bytes;
  if (published_.damaged) totals_->damaged += sign;
}

absl::Status HostedWorld::Wake() {
  if (!asleep_) return absl::OkStatus();
  absl::Status status = WithContext(ReadContent(), Concat("world ", Quote(name_)));
  if (status.ok()) {
    asleep_.reset();
    slow_to_wake_ = false;
  } else if (ReasonOf(status) == Reason::kDamagedFile && !std::exchange(asleep_->damaged, true)) {
    Log(LogLevel::kError, "{}", ErrorText(status));
  }
  Publish();
  return status;
}

absl::Status HostedWorld::ReadContent() {
  SLOTSTORE_ASSIGN_OR_RETURN(
      StoredWorldReader reader,
      StoredWorldReader::Open(asleep_->location,
                              {.id = id_, .revision = revision(), .history_id = history_id()}));
  auto content = std::make_unique<World>(revision());
  while (true) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<Record> part, reader.Next());
    if (!part) break;
    if (const absl::Status applied = ApplyContent(part->world_part(), content); !applied.ok()) {
      const bool newer = ReasonOf(applied) == Reason::kUnsupportedVersion;
      return newer
                 ? applied
                 : Error(Reason::kDamagedFile, "its content does not apply: ", ErrorText(applied));
    }
  }
  const WorldCreated& created = reader.created().world_created();
  if (created.has_pool_ids_stable_since())
    content->RestorePoolIdsStableSince(created.pool_ids_stable_since());
  revision_unix_ms = TimeOfRevision(reader.created());
  moved_history_ = created.moved_history();
  const Ancestry ancestry = ReadAncestry(created);
  instance_.Replace(std::move(content), ancestry);
  // Only epochs can be among these, and they leave the origin as it is.
  for (Unconfirmed& each : unconfirmed_)
    each.ancestry_before = {each.ancestry_before.history_id, ancestry.origin_history_id,
                            ancestry.origin_revision};
  return absl::OkStatus();
}

void HostedWorld::Skip(const Record& record, uint64_t position) {
  Replace(position, std::make_unique<World>(record.revision()),
          record.has_load_end() ? ReadAncestry(record.load_end()) : ancestry());
}

void HostedWorld::SetTimed(bool timed) {
  const MutexLock lock(totals_->mutex);
  auto& holders = totals_->timed_worlds[id_];
  holders += timed ? 1 : -1;
  if (holders == 0) totals_->timed_worlds.erase(id_);
}

Task HostedWorld::AfterSyncWithJournal(Task task) {
  return [self = shared_from_this(), task = std::move(task)]() mutable {
    self->SyncWithJournal();
    task();
  };
}

void HostedWorld::Post(Task task) { strand_->Post(AfterSyncWithJournal(std::move(task))); }

void HostedWorld::Run(Task task) {
  if (slow_to_wake_) return Post(std::move(task));
  // The last other owner may let go from inside the task.
  const std::shared_ptr<HostedWorld> keep = shared_from_this();
  strand_->Run(AfterSyncWithJournal(std::move(task)));
}

void HostedWorld::RunAndWait(absl::FunctionRef<void()> task) {
  const std::shared_ptr<HostedWorld> keep = shared_from_this();
  strand_->RunAndWait([&] {
    SyncWithJournal();
    task();
  });
}

bool HostedWorld::TryRun(absl::FunctionRef<void()> task) {
  return strand_->TryRun([&] {
    SyncWithJournal();
    task();
  });
}

void HostedWorld::SamplePools(Sample& sample) const {
  sample.sessions += summary().sessions;
  const MutexLock lock(gauges_mutex_);
  for (const auto& gauge : gauges_) {
    const json::Stats documents = gauge->documents ? gauge->documents->Load() : json::Stats();
    for (size_t i = 0; gauge->documents && i < kJsonKinds.size(); ++i) {
      const json::KindStats& kind = documents.*kJsonKinds[i].second;
      sample.json[i] = {sample.json[i].unique + kind.unique,
                        sample.json[i].references + kind.references,
                        sample.json[i].bytes + kind.bytes};
    }
    if (sample.pools.size() < limits::kPoolsWithMetrics) {
      sample.pools.push_back(
          {name_, gauge->name, gauge->max_objects, gauge->stats.Load(), gauge->indexes.Load()});
    } else {
      ++sample.pools_left_out;
    }
  }
}

void HostedWorld::FillHeader(v1::Header& header) const {
  instance_.FillHeader(header);
  if (past) *header.mutable_past() = *past;
}

std::unique_ptr<Snapshot> HostedWorld::BeginSnapshot(const Snapshot::Options& options) {
  return std::make_unique<Snapshot>(
      world(), options,
      [self = shared_from_this()](absl::FunctionRef<void()> step) { self->RunAndWait(step); });
}

Record HostedWorld::SnapshotRecord(uint64_t unix_ms) {
  Record record;
  record.set_world_id(id_);
  record.set_unix_ms(unix_ms);
  WorldCreated& created = *record.mutable_world_created();
  created.set_name(name_);
  WriteAncestry(ancestry(), created);
  created.set_revision(revision());
  created.set_revision_unix_ms(revision_unix_ms);
  created.set_pool_ids_stable_since(world().pool_ids_stable_since());
  if (moved_history_.move_id() != 0) *created.mutable_moved_history() = moved_history_;
  created.set_memory_bytes(published_.memory_bytes);
  if (published_.next_expiry_unix_ms != UINT64_MAX)
    created.set_next_expiry_unix_ms(published_.next_expiry_unix_ms);
  return record;
}

void HostedWorld::Advance(uint64_t position, std::optional<Undo> undo) {
  Note({position, position_, ancestry(), std::move(undo)});
}

void HostedWorld::Replace(uint64_t position, std::unique_ptr<World> world,
                          const Ancestry& ancestry) {
  const Ancestry before = instance_.ancestry();
  if (world) watchers.views().EndAll();
  Note({position, position_, before, std::nullopt, instance_.Replace(std::move(world), ancestry)});
}

void HostedWorld::Note(Unconfirmed change) {
  position_ = change.position;
  if (position_ > journal_.reached(Horizon::kStored)) {
    unconfirmed_.push_back(std::move(change));
  } else {
    change.undo.reset();  // it may hold memory that the figures below should not count
  }
  WakeWaiters(Time::min());
  Publish();
}

void HostedWorld::AwaitRevision(uint64_t revision, Time deadline, Task task) {
  waiters_.push_back({revision, history_id(), deadline, std::move(task)});
  Publish();
}

void HostedWorld::WakeReaders(Time now) {
  WakeWaiters(now);
  Publish();
}

void HostedWorld::PublishPools() {
  const auto& pools = instance_.world().pools();
  const bool same_pools = std::equal(
      pools.begin(), pools.end(), gauges_.begin(), gauges_.end(), [](auto& pool, auto& gauge) {
        return pool->description().name() == gauge->name &&
               pool->description().max_objects() == gauge->max_objects &&
               (pool->documents() != nullptr) == (gauge->documents != nullptr);
      });

  if (!same_pools) {
    const MutexLock lock(gauges_mutex_);
    gauges_.clear();
    for (const auto& pool : pools) {
      PoolGauge& gauge = *gauges_.emplace_back(std::make_unique<PoolGauge>());
      gauge.name = pool->description().name();
      gauge.max_objects = pool->description().max_objects();
      if (pool->documents() != nullptr) gauge.documents = std::make_unique<Seqlock<json::Stats>>();
    }
  }
  for (size_t i = 0; i < pools.size(); ++i) {
    gauges_[i]->stats.Store(pools[i]->stats());
    gauges_[i]->indexes.Store(pools[i]->indexes().totals());
    if (gauges_[i]->documents) gauges_[i]->documents->Store(pools[i]->documents()->stats());
  }
}

void HostedWorld::Publish() {
  PublishPools();
  const World& content = instance_.world();
  const auto& sessions = content.sessions();
  const Summary next = {
      .revision = content.revision(),
      .history_id = history_id(),
      .position = position_,
      .memory_bytes = asleep_ ? asleep_->memory_bytes : content.memory_bytes(),
      .publications = published_.publications + 1,
      .sessions = sessions.size(),
      .newest_session = sessions.empty() ? 0 : sessions.rbegin()->first,
      .next_expiry_unix_ms = asleep_ ? asleep_->next_expiry_unix_ms : content.next_expiry_unix_ms(),
      .awake = awake(),
      .damaged = asleep_ && asleep_->damaged,
      .wasteful = Wasteful(content),
      .has_waiting_reads = !waiters_.empty(),
      .transferring = !content.transfers().outgoing().empty(),
      .needs_sweep = !unconfirmed_.empty() || !waiters_.empty() || !watchers.views().empty(),
      .builds_index = std::ranges::any_of(content.pools(), [](const auto& pool) {
        return pool->indexes().FirstUnbuilt() != nullptr;
      })};
  const bool was_timed = published_.timed();
  if (published_.awake && next.awake) {
    if (next.memory_bytes != published_.memory_bytes)
      totals_->memory_bytes += static_cast<int64_t>(next.memory_bytes - published_.memory_bytes);
    published_ = next;
  } else {
    CountInTotals(-1);
    published_ = next;
    CountInTotals(1);
  }
  summary_.Store(published_);
  if (published_.timed() != was_timed) SetTimed(!was_timed);
}

void HostedWorld::SyncWithJournal() {
  if (unconfirmed_.empty()) return;
  // In this order: once the journal has failed, what is stored no longer moves.
  const bool failed = journal_.failed();
  const uint64_t stored = journal_.reached(Horizon::kStored);
  while (!unconfirmed_.empty() && unconfirmed_.front().position <= stored) unconfirmed_.pop_front();
  if (!failed) return;
  for (; !unconfirmed_.empty(); unconfirmed_.pop_back()) {
    Unconfirmed& lost = unconfirmed_.back();
    if (lost.undo) world().Revert(*std::move(lost.undo));
    position_ = lost.position_before;
    instance_.Replace(std::move(lost.replaced), lost.ancestry_before);
  }
  Publish();
}

void HostedWorld::WakeWaiters(Time now) {
  std::erase_if(waiters_, [&](Waiter& waiter) {
    if (waiter.revision > revision() && waiter.history_id == history_id() && waiter.deadline > now)
      return false;
    Post(std::move(waiter.task));
    return true;
  });
}

}  // namespace slotstore::internal
