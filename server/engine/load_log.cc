#include "slotstore/server/engine/load_log.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

// How many parts may be on their way to the disk and the standby.
constexpr size_t kPartsInFlight = 16;

}  // namespace

LoadLog::LoadLog(Engine& engine, std::stop_token ended)
    : journal_(engine.journal()),
      state_(engine.state()),
      ended_(std::move(ended)),
      id_(engine.runtime().NewId()),
      primary_epoch_(journal_.primary_epoch() != 0 ? journal_.primary_epoch() : UINT64_MAX) {
  engine.catalog().Transact([&](const Catalog::Transaction&) { state_->BeginOwnLoad(); });
}

LoadLog::~LoadLog() {
  if (!finished_) {
    Record discard;
    discard.mutable_load_end()->set_load_id(id_);
    Finish(std::move(discard)).IgnoreError();  // the next epoch does it too
  }
  state_->EndOwnLoad();
}

absl::Status LoadLog::Add(Record record) {
  if (record.has_load_part()) record.mutable_load_part()->set_load_id(id_);
  SLOTSTORE_RETURN_IF_ERROR(state_->receipts().Adopt(record));
  SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr appended,
                             journal_.Append(std::move(record), nullptr, primary_epoch_));
  if (appended->has_receipts())
    SLOTSTORE_RETURN_IF_ERROR(state_->receipts().Add(appended->receipts()));
  if (appended->has_receipt()) state_->receipts().Add(appended->receipt());
  in_flight_.push_back(appended->position());
  if (in_flight_.size() < kPartsInFlight) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(journal_.AwaitCommit(in_flight_.front(), kLongestCommitWait, ended_));
  in_flight_.pop_front();
  return absl::OkStatus();
}

absl::Status LoadLog::CreateWorld(Catalog::Transaction& transaction, Record created,
                                  std::unique_ptr<World> content) {
  created.mutable_world_created()->set_load_id(id_);
  SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr appended, Finish(std::move(created)));
  return transaction.state()->Admit(*appended, std::move(content));
}

absl::StatusOr<RecordPtr> LoadLog::Finish(Record record) {
  absl::StatusOr<RecordPtr> appended = journal_.Append(std::move(record), nullptr, primary_epoch_);
  finished_ = appended.ok();
  if (finished_ && (*appended)->has_receipt()) state_->receipts().Add((*appended)->receipt());
  return appended;
}

}  // namespace slotstore::internal
