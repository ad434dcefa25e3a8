#include "slotstore/server/engine/engine.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>
#include <spdlog/spdlog.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {

namespace {

// How much a replica logs ahead of what its worlds have applied, which a promotion has to wait for.
constexpr size_t kUnappliedBytes = 32 * limits::kMiB;

// Whether this release knows every field of the change's effects. It skips their content.
bool HasOnlyKnownEffects(const std::string& change) {
  using Wire = google::protobuf::internal::WireFormatLite;
  google::protobuf::io::CodedInputStream in(reinterpret_cast<const uint8_t*>(change.data()),
                                            static_cast<int>(change.size()));
  while (const uint32_t tag = in.ReadTag()) {
    if (Wire::GetTagFieldNumber(tag) != v1::Change::kEffectsFieldNumber) {
      if (!Wire::SkipField(&in, tag)) return false;
      continue;
    }
    const auto whole_change = in.ReadLengthAndPushLimit();
    while (const uint32_t field = in.ReadTag()) {
      if (v1::Effect::descriptor()->FindFieldByNumber(Wire::GetTagFieldNumber(field)) == nullptr ||
          !Wire::SkipField(&in, field)) {
        return false;
      }
    }
    in.PopLimit(whole_change);
  }
  return true;
}
}  // namespace

Record NewWorldRecord(std::string_view name, uint64_t history_id) {
  Record record;
  record.mutable_world_created()->set_name(std::string(name));
  record.mutable_world_created()->set_history_id(history_id);
  return record;
}

Engine::Engine(EngineOptions options, Metrics& metrics, Runtime& runtime)
    : options_(std::move(options)),
      metrics_(metrics),
      runtime_(runtime),
      journal_(runtime, options_.history_bytes.value_or(256 * limits::kKiB)),
      state_(std::make_shared<State>(host())) {}

Engine::~Engine() { journal_.Stop(); }

absl::StatusOr<std::unique_ptr<Engine>> Engine::Open(EngineOptions options, Directory* directory,
                                                     Metrics& metrics, Runtime& runtime) {
  std::unique_ptr<Engine> engine(new Engine(std::move(options), metrics, runtime));
  DirectoryScan scan;
  if (directory != nullptr) {
    SLOTSTORE_ASSIGN_OR_RETURN(scan, engine->Recover(*directory));
  }
  const EpochHistory epoch_history = engine->state_->epoch_history();
  const bool is_new = epoch_history.epochs().empty();

  const Epoch last = is_new ? Epoch() : epoch_history.epochs().back();
  const bool had_standby = !last.synchronous_replica().empty() || !last.group().empty();
  const bool crashed_lossy = !is_new && scan.mode.lossy && !scan.closed;

  if (!engine->options_.group.empty()) {
    engine->readable_ = !last.group().empty() && scan.mode.replica;
    engine->lost_writes_ =
        !is_new && last.group().empty() && (crashed_lossy || had_standby || scan.mode.replica);
  } else if (!engine->options_.follow.empty()) {
    if (!is_new && !scan.mode.replica)
      spdlog::warn("the data directory was a primary's; --follow makes it a read-only replica");
    // A former primary may hold writes that its standby, now the primary, never got.
    engine->readable_ = !is_new && (scan.mode.replica || !had_standby);
    if (engine->readable_ || is_new) SLOTSTORE_RETURN_IF_ERROR(engine->RecordMode(true));
  } else if (scan.mode.replica && !is_new) {
    spdlog::warn("the data directory was a replica's; starting without --follow promotes it");
    SLOTSTORE_RETURN_IF_ERROR(engine->Promote().status());
  } else {
    // A standby that is left behind still believes that it has everything. Should it be promoted,
    // its history and ours must not pass for the same.
    const bool leaves_standby =
        had_standby && (!last.group().empty() ||
                        last.synchronous_replica() != engine->options_.synchronous_replica);
    SLOTSTORE_RETURN_IF_ERROR(
        engine->LeadAlone(/*promotion=*/false, leaves_standby || crashed_lossy));
  }
  return engine;
}

absl::StatusOr<DirectoryScan> Engine::Recover(Directory& directory) {
  const auto start = std::chrono::steady_clock::now();
  DirectoryScan scan = ScanDirectory(directory, [&](Record record) {
    SLOTSTORE_RETURN_IF_ERROR(state_->Apply(record, State::Source::kStored));
    if (record.position() != 0) journal_.Restore(std::move(record));
    return absl::OkStatus();
  });
  SLOTSTORE_ASSIGN_OR_RETURN(data_, DataDirectory::Open(directory, scan, options_.log_bytes / 2,
                                                        [this] { return runtime_.NewId(); }));
  if (scan.torn_bytes > 0) {
    const StoredFile& last = scan.segments.back();
    spdlog::warn("cut a torn tail of {} bytes from {} at offset {}", scan.torn_bytes,
                 directory.PathOf(last.name.With(FileName::kLog)), last.bytes);
  }
  if (scan.position > 0) {
    spdlog::info("recovered {} worlds up to record {} in {:.3f} s", state_->world_count(),
                 scan.position, SecondsSince(start));
  }
  journal_.Reset(scan.position, data_.get());
  writer_ = std::make_unique<LogWriter>(journal_, *data_, options_.durability, metrics_);
  return scan;
}

bool Engine::Blank() const {
  return journal_.last() == state()->epoch_history().epochs().size() && state()->world_count() == 0;
}

absl::Status Engine::BeginEpoch(const EpochOptions& epoch) {
  const EpochHistory epoch_history = state()->epoch_history();
  Record record;
  Epoch& epoch = *record.mutable_epoch();
  epoch.set_id(runtime_.NewId());
  epoch.set_store_id(epoch_history.epochs().empty() ? runtime_.NewId()
                                              : epoch_history.epochs().back().store_id());
  epoch.set_term(epoch.term);
  epoch.set_first_position(journal_.last() + 1);
  epoch.set_lossy(epoch.lossy);
  epoch.set_synchronous_replica(options_.synchronous_replica);
  epoch.set_group(options_.group);
  state()->receipts().CarryClockOver(epoch_history.epochs().empty() ? Epoch() : epoch_history.epochs().back(),
                                     epoch);
  {
    const MutexLock lock(catalog_mutex_);
    // A first start that crashed may have logged epochs and nothing else.
    const bool with_default = epoch.default_world && Blank();
    SLOTSTORE_RETURN_IF_ERROR(AppendToCatalog(std::move(record)));
    if (with_default)
      SLOTSTORE_RETURN_IF_ERROR(AppendToCatalog(NewWorldRecord(kDefaultWorld, runtime_.NewId())));
  }
  if (epoch.lossy)
    spdlog::warn(
        "every world has a new history id, after a lossy crash or promotion, or a change of "
        "--sync-replica or --group");
  // The epoch is synced before the mode is, so that no crash can lose both it and the reason for
  // it.
  return RecordMode(false);
}

absl::Status Engine::LeadAlone(bool promotion, bool lossy) {
  if (!options_.synchronous_replica.empty()) {
    replica_tracker_.Choose(options_.synchronous_replica);
    replica_tracker_.Require(options_.synchronous_replica);
  }
  SLOTSTORE_RETURN_IF_ERROR(BeginEpoch({.term = state()->epoch_history().term() + (promotion ? 1 : 0),
                                        .lossy = lossy,
                                        .default_world = true}));
  readable_ = true;
  primary_ = true;
  return absl::OkStatus();
}

absl::Status Engine::Lead(const EpochOptions& epoch) {
  // What a replica holds is on its old primary's disk too, so reads need not wait for a standby.
  const bool confirmed = readable_ || state()->epoch_history().group().empty();
  replica_tracker_.Choose("");
  replica_tracker_.Require(confirmed ? std::nullopt : std::optional<std::string>(""));
  SLOTSTORE_RETURN_IF_ERROR(BeginEpoch(
      {epoch.term, epoch.lossy || std::exchange(lost_writes_, false), epoch.default_world}));
  replica_tracker_.Require("");
  NotePrimary("");
  readable_ = true;
  primary_ = true;
  return absl::OkStatus();
}

void Engine::StepDown(std::chrono::milliseconds grace) {
  if (!primary_) return;
  readable_ = false;
  primary_ = false;
  journal_.EndOwnAppends();
  // Every call that had got through is parked or answered after this.
  for (const WorldPtr& world : state()->Worlds())
    world->RunAndWait([&] { world->WakeReaders(Time::max()); });
  journal_.AwaitCommit(journal_.last(), grace).IgnoreError();
  journal_.EndPrimaryEpoch();
  FlushLog();
}

void Engine::NotePrimary(const std::string& address) {
  const MutexLock lock(state_mutex_);
  primary_address_ = address;
}

std::string Engine::primary_address() const {
  const MutexLock lock(state_mutex_);
  return primary_ ? "" : primary_address_;
}

absl::Status Engine::RecordMode(bool replica) {
  if (!data_) return absl::OkStatus();
  writer_->Flush();
  SLOTSTORE_RETURN_IF_ERROR(journal_.failure());
  SLOTSTORE_RETURN_IF_ERROR(writer_->Check(data_->Sync()));
  return writer_->Check(data_->SetMode({options_.durability != Durability::kSync, replica}));
}

bool Engine::PromotionIsLossy() const {
  const EpochHistory epoch_history = state()->epoch_history();
  return options_.name.empty() || epoch_history.epochs().back().synchronous_replica() != options_.name;
}

absl::StatusOr<bool> Engine::Promote() {
  if (state()->epoch_history().epochs().empty()) return CheckReadable();
  const bool lossy = PromotionIsLossy();
  SLOTSTORE_RETURN_IF_ERROR(LeadAlone(/*promotion=*/true, lossy));
  return lossy;
}

void Engine::ExpectResumptions() {
  journal_.KeepHistory(options_.history_bytes.value_or(8 * limits::kMiB));
}

void Engine::StartLogThread() {
  if (writer_) log_thread_ = std::jthread([this] { writer_->Run(); });
}

void Engine::FlushLog() {
  if (writer_) writer_->Flush();
}

void Engine::Stop() {
  stopping_ = true;
  journal_.RefuseAppends();
  FlushLog();
  journal_.Stop();
  for (const WorldPtr& world : state()->Worlds()) {
    world->RunAndWait([&] { world->WakeReaders(Time::max()); });
  }
}

absl::Status Engine::Close() {
  log_thread_ = {};
  return data_ ? data_->Close() : absl::OkStatus();
}

std::shared_ptr<State> Engine::state() const {
  const MutexLock lock(state_mutex_);
  return state_;
}

absl::Status Engine::CheckPrimary() const {
  if (primary_) {
    if (options_.group.empty() || runtime_.Now() < serve_until_.load()) return absl::OkStatus();
    return Error(Reason::kUnavailable, "the primary could not renew its lease in etcd");
  }
  const std::string address = primary_address();
  if (address.empty())
    return Error(Reason::kUnavailable, "group ", options_.group, " has no primary just now");
  return WithDetail(
      Error(Reason::kNotPrimary, "this is a read-only replica; the primary is ", address),
      kPrimaryDetail, address);
}

absl::Status Engine::CheckReadable(bool allow_replica) const {
  if (!options_.group.empty() && (primary_ || !allow_replica || !readable_)) return CheckPrimary();
  if (readable_) return absl::OkStatus();
  return Error(Reason::kUnavailable, "this replica has not yet synced with ", options_.follow);
}

absl::Status Engine::CheckWritable() const {
  SLOTSTORE_RETURN_IF_ERROR(CheckPrimary());
  return journal_.CheckWritable();
}

absl::Status Engine::CheckStandby() const {
  if (!primary_ || !replica_tracker_.Stuck()) return absl::OkStatus();
  if (!options_.group.empty()) {
    return Error(Reason::kUnavailable,
                 "writes are waiting for a standby; start another server in group ", options_.group,
                 ", or see --without-standby");
  }
  return Error(Reason::kUnavailable, "writes are waiting for the synchronous replica ",
               Quote(options_.synchronous_replica), ", which is not connected");
}

absl::Status Engine::CheckRoomForWorld(size_t memory_bytes) {
  if (state()->world_count() >= limits::kWorlds) {
    return Error(Reason::kLimitExceeded, "the server holds its limit of ", limits::kWorlds,
                 " worlds");
  }
  const size_t max_memory = options_.max_memory_bytes;
  if (max_memory == 0 || state()->memory_bytes() + memory_bytes < max_memory)
    return absl::OkStatus();
  metrics_.memory_refusals.Increment();
  return Error(Reason::kLimitExceeded, "the server is at its --max-memory of ", max_memory,
               " bytes");
}

absl::Status Engine::AppendToCatalog(Record record) {
  SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr appended, journal_.Append(std::move(record)));
  if (appended->has_receipt()) state()->receipts().Add(appended->receipt());
  return state()->Apply(*appended, State::Source::kUnconfirmed);
}

absl::Status Engine::DropWorld(HostedWorld& world, std::optional<Receipt> receipt) {
  Record record;
  record.set_world_id(world.id());
  record.mutable_world_dropped();
  if (receipt) *record.mutable_receipt() = *std::move(receipt);
  world.WakeReaders(Time::max());
  const MutexLock lock(catalog_mutex_);
  return AppendToCatalog(std::move(record));
}

absl::Status Engine::ApplyFromPrimary(Record record) {
  if (record.position() != journal_.last() + 1) {
    return Error(Reason::kCannotFollow, "the primary sent record ", record.position(), " after ",
                 journal_.last());
  }
  if (journal_.usage().unconfirmed_bytes > kUnappliedBytes) {
    FlushLog();
    FinishApplying();
  }
  SLOTSTORE_RETURN_IF_ERROR(journal_.CheckWritable());
  if (record.has_change()) return QueueChangeFromPrimary(std::move(record));
  const WorldPtr dropped = record.has_world_dropped()
                               ? state()->WorldWithId(record.world_id()).value_or(nullptr)
                               : nullptr;
  // Applied first, so that a record that cannot be applied never reaches the log.
  const MutexLock lock(catalog_mutex_);
  SLOTSTORE_RETURN_IF_ERROR(state()->Apply(record, State::Source::kUnconfirmed));
  // Reads that wait for a revision of it would otherwise wait for good.
  if (dropped) dropped->Post([world = dropped.get()] { world->WakeReaders(Time::max()); });
  return journal_.Append(std::move(record)).status();
}

absl::Status Engine::QueueChangeFromPrimary(Record record) {
  // Once it is in the log, this release could not open the data directory again.
  if (!HasOnlyKnownEffects(record.change()))
    return Error(Reason::kUnsupportedVersion, "the change holds an effect from a newer release");
  const std::shared_ptr<State> current = state();
  SLOTSTORE_ASSIGN_OR_RETURN(const WorldPtr world, current->WorldWithId(record.world_id()));
  // A snapshot that begins or ends in between would have the record without its receipt, or
  // without its effect.
  const MutexLock lock(catalog_mutex_);
  SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr logged, journal_.AppendUnapplied(std::move(record)));
  if (logged->has_receipt()) current->receipts().Restore(logged->receipt());
  world->Post([this, hosted = world.get(), logged] {
    std::shared_ptr<const Overwritten> overwritten;
    const absl::Status status =
        WithContext(State::ApplyChange(*hosted, *logged, State::Source::kUnconfirmed, &overwritten),
                    Concat("the primary's record ", logged->position(), " cannot be applied"));
    if (!status.ok() && !journal_.failed()) {
      spdlog::critical("{}; this replica stops following", ErrorText(status));
      journal_.Fail(status);
    }
    journal_.MarkApplied(*logged, std::move(overwritten));
  });
  return absl::OkStatus();
}

void Engine::FinishApplying() {
  if (!journal_.has_unapplied()) return;
  for (const WorldPtr& world : state()->Worlds()) world->RunAndWait([] {});
}

absl::Status Engine::MarkAccepted() {
  if (readable_) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(RecordMode(true));
  replica_tracker_.Require(std::nullopt);
  readable_ = true;
  return absl::OkStatus();
}

absl::Status Engine::Replace(std::shared_ptr<State> state, uint64_t position, SnapshotFile* file) {
  const MutexLock replace_lock(replace_mutex_);
  SLOTSTORE_RETURN_IF_ERROR(journal_.failure());
  if (data_) {
    writer_->Flush();
    SLOTSTORE_RETURN_IF_ERROR(writer_->Check(data_->ReplaceAllWith(*file)));
    SLOTSTORE_RETURN_IF_ERROR(RecordMode(true));
  }
  state->InheritFormerHistories(*this->state());
  readable_ = false;
  {
    const MutexLock catalog_lock(catalog_mutex_);
    MutexLock state_lock(state_mutex_);
    state_.swap(state);
    state_lock.Unlock();
    journal_.Reset(position, data_.get());
  }
  replica_tracker_.Require(std::nullopt);
  lost_writes_ = false;
  readable_ = true;
  for (const WorldPtr& old : state->Worlds()) {
    old->RunAndWait([&] { old->WakeReaders(Time::max()); });
  }
  return absl::OkStatus();
}

absl::Status Engine::KeepSnapshot(const State& state, SnapshotFile& file) {
  const MutexLock lock(replace_mutex_);
  if (this->state().get() != &state) {
    return Error(Reason::kUnavailable, "the replica has replaced its data");
  }
  return data_->Commit(file);
}

}  // namespace slotstore::internal
