#include "slotstore/core/world/state/transfer_records.h"

#include <algorithm>
#include <utility>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

// A delivery that this many others have overtaken is refused, and its objects go back.
constexpr ptrdiff_t kAcknowledgedTransfersKept = 1024;
constexpr size_t kTransferRecordBytes = 128;

template <typename Records>
auto FindTransfer(Records& records, uint64_t id) {
  return std::ranges::find_if(records, [id](const auto& each) { return each->id() == id; });
}

absl::Status UnknownTransfer(uint64_t id) {
  return Error(Reason::kInvalidRequest, "there is no transfer ", id);
}

}  // namespace

TransferRecords::Outgoing TransferRecords::FindOutgoing(uint64_t id) const {
  const auto found = FindTransfer(outgoing_, id);
  return found == outgoing_.end() ? nullptr : *found;
}

const IncomingTransfer* TransferRecords::FindIncoming(uint64_t id) const {
  const auto found = FindTransfer(incoming_, id);
  return found == incoming_.end() ? nullptr : found->get();
}

uint64_t TransferRecords::last_departure_revision() const {
  return std::max(last_completed_revision_, outgoing_.empty() ? 0 : outgoing_.back()->revision());
}

absl::Status TransferRecords::Apply(TransferStep step) {
  switch (step.kind_case()) {
    case TransferStep::kSent:
      outgoing_.push_back(
          std::make_shared<const OutgoingTransfer>(std::move(*step.mutable_sent())));
      break;
    case TransferStep::kCompleted:
      SLOTSTORE_RETURN_IF_ERROR(EndOutgoing(step.completed(), /*completed=*/true));
      break;
    case TransferStep::kUndone:
      SLOTSTORE_RETURN_IF_ERROR(EndOutgoing(step.undone(), /*completed=*/false));
      break;
    case TransferStep::kReceived:
      incoming_.push_back(
          std::make_shared<const IncomingTransfer>(std::move(*step.mutable_received())));
      break;
    case TransferStep::kAcknowledged:
      SLOTSTORE_RETURN_IF_ERROR(Acknowledge(step.acknowledged()));
      break;
    case TransferStep::kMarks:
      last_completed_revision_ = step.marks().last_completed_revision();
      forgotten_revision_ = step.marks().forgotten_revision();
      break;
    case TransferStep::KIND_NOT_SET:
      return Error(Reason::kUnsupportedVersion, "a step of a transfer comes from a newer release");
  }
  memory_bytes_ = (outgoing_.size() + incoming_.size()) * kTransferRecordBytes;
  for (const auto& each : outgoing_) memory_bytes_ += each->savegame().size();
  for (const auto& each : incoming_) memory_bytes_ += each->handles_size() * sizeof(uint64_t);
  return absl::OkStatus();
}

absl::Status TransferRecords::EndOutgoing(uint64_t id, bool completed) {
  const auto found = FindTransfer(outgoing_, id);
  if (found == outgoing_.end()) return UnknownTransfer(id);
  if (completed)
    last_completed_revision_ = std::max(last_completed_revision_, (*found)->revision());
  outgoing_.erase(found);
  return absl::OkStatus();
}

absl::Status TransferRecords::Acknowledge(uint64_t id) {
  const auto found = FindTransfer(incoming_, id);
  if (found == incoming_.end()) return UnknownTransfer(id);
  const auto brief = std::make_shared<IncomingTransfer>();
  brief->set_refusal((*found)->refusal());
  brief->set_id(id);
  *brief->mutable_header() = (*found)->header();
  brief->set_acknowledged(true);
  *found = brief;
  const auto acknowledged = [](const auto& each) { return each->acknowledged(); };
  if (std::ranges::count_if(incoming_, acknowledged) <= kAcknowledgedTransfersKept)
    return absl::OkStatus();
  const auto oldest = std::ranges::find_if(incoming_, acknowledged);
  forgotten_revision_ = std::max(forgotten_revision_, (*oldest)->header().revision());
  incoming_.erase(oldest);
  return absl::OkStatus();
}

std::vector<TransferStep> TransferRecords::Steps() const {
  std::vector<TransferStep> steps;
  for (const auto& each : outgoing_) *steps.emplace_back().mutable_sent() = *each;
  for (const auto& each : incoming_) *steps.emplace_back().mutable_received() = *each;
  if (last_completed_revision_ == 0 && forgotten_revision_ == 0) return steps;
  TransferMarks& marks = *steps.emplace_back().mutable_marks();
  marks.set_last_completed_revision(last_completed_revision_);
  marks.set_forgotten_revision(forgotten_revision_);
  return steps;
}

}  // namespace slotstore::internal
