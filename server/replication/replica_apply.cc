#include "slotstore/server/replication/replica_apply.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/runtime/log.h"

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

// From inside a task of the world.
void ApplyLoggedChange(Engine& engine, HostedWorld& hosted, const Record& logged) {
  Journal& journal = engine.journal();
  // If there is no room, the change wakes it all the same.
  if (!hosted.summary().damaged) engine.catalog().Wake(hosted).IgnoreError();
  std::shared_ptr<const Overwritten> overwritten;
  const absl::Status status =
      WithContext(State::ApplyChange(hosted, logged, State::Source::kUnconfirmed, &overwritten),
                  Concat("the primary's record ", logged.position(), " cannot be applied"));
  if (!status.ok() && !journal.failed()) {
    Log(LogLevel::kCritical, "{}; this replica stops following", ErrorText(status));
    journal.Fail(status);
  }
  journal.MarkApplied(logged, std::move(overwritten));
}

absl::Status QueueChange(Engine& engine, Record record) {
  // Once it is in the log, this release could not open the data directory again.
  if (!HasOnlyKnownEffects(record.change()))
    return Error(Reason::kUnsupportedVersion, "the change holds an effect from a newer release");
  Journal& journal = engine.journal();
  // A snapshot that begins or ends in between would have the record without its receipt, or
  // without its effect.
  return engine.catalog().Transact([&](Catalog::Transaction& transaction) -> absl::Status {
    const std::shared_ptr<State>& state = transaction.state();
    SLOTSTORE_ASSIGN_OR_RETURN(const WorldPtr world, state->worlds().WithId(record.world_id()));
    SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr logged, journal.AppendUnapplied(std::move(record)));
    if (logged->has_receipt()) state->receipts().Restore(logged->receipt());
    world->last_used = engine.runtime().Now();
    world->Post(
        [&engine, hosted = world.get(), logged] { ApplyLoggedChange(engine, *hosted, *logged); });
    return absl::OkStatus();
  });
}

// Any other record is applied first, so that one which cannot be applied never reaches the log.
absl::Status ApplyAndLog(Engine& engine, Record record) {
  const std::shared_ptr<State> state = engine.state();
  const bool is_epoch = record.has_epoch();
  const WorldPtr dropped = record.has_world_dropped()
                               ? state->worlds().WithId(record.world_id()).value_or(nullptr)
                               : nullptr;
  absl::Status status = state->InTurnOf(record, [&](HostedWorld* hosted) {
    return engine.catalog().Transact([&](Catalog::Transaction&) {
      SLOTSTORE_RETURN_IF_ERROR(state->ApplyInTurn(record, hosted, State::Source::kUnconfirmed));
      // Reads that wait for a revision of it would otherwise wait for good.
      if (dropped) dropped->Post([world = dropped.get()] { world->WakeReaders(Time::max()); });
      return engine.journal().Append(std::move(record)).status();
    });
  });
  if (is_epoch) state->AwaitWorlds();
  return status;
}

}  // namespace

absl::Status ApplyFromPrimary(Engine& engine, Record record) {
  const Journal& journal = engine.journal();
  if (record.position() != journal.last() + 1) {
    return Error(Reason::kCannotFollow, "the primary sent record ", record.position(), " after ",
                 journal.last());
  }
  if (journal.usage().unconfirmed_bytes > kUnappliedBytes) {
    engine.log_writer().Flush();
    FinishApplying(engine);
  }
  SLOTSTORE_RETURN_IF_ERROR(journal.CheckWritable());
  engine.catalog().MakeRoom(0);
  const auto apply = record.has_change() ? QueueChange : ApplyAndLog;
  return apply(engine, std::move(record));
}

void FinishApplying(Engine& engine) {
  if (engine.journal().has_unapplied()) engine.state()->AwaitWorlds();
}

}  // namespace slotstore::internal
