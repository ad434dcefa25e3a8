#include "slotstore/server/api/calls/delivery.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/savegame/merge.h"
#include "slotstore/core/savegame/migration.h"
#include "slotstore/server/engine/commit.h"

namespace slotstore::internal {
namespace {

constexpr auto kDeliveryPatience = std::chrono::seconds(15);

// One step, on a world of this server.
class Delivery {
 public:
  Delivery(Engine& engine, const OutgoingTransfer& transfer)
      : engine_(engine), transfer_(transfer) {
    decision_.set_id(transfer.id());
  }

  absl::StatusOr<IncomingTransfer> Run(DeliverRequest::Step step, std::stop_token ended) {
    if (!DeliverRequest::Step_IsValid(step))
      return Error(Reason::kUnsupportedVersion, "a step of a transfer comes from a newer release");
    if (step != DeliverRequest::STEP_ACKNOWLEDGE)
      objects_ = ReadSavegame(SourceOf(transfer_.savegame()));
    // The sender has checked its caller.
    const TrustedCaller server;
    Requests requests(engine_, server, std::move(ended));
    const auto task = [&](HostedWorld& hosted) {
      hosted.FillHeader(*decision_.mutable_header());
      return step == DeliverRequest::STEP_CHECK     ? Merge(hosted, /*dry_run=*/true)
             : step == DeliverRequest::STEP_DELIVER ? Decide(hosted)
                                                    : Acknowledge(hosted);
    };
    absl::Status status = Await(engine_.runtime(), [&](Done done) {
      requests.Write({transfer_.target_world()}, Retry(), task, std::move(done));
    });
    // A world that is created under the same name will have another history id, and so refuse too.
    if (step == DeliverRequest::STEP_DELIVER && ReasonOf(status) == Reason::kWorldNotFound) {
      decision_.set_refusal(std::string(status.message()));
    } else if (!status.ok()) {
      return status;
    }
    return std::move(decision_);
  }

 private:
  absl::Status Decide(HostedWorld& hosted) {
    const TransferRecords& records = hosted.world().transfers();
    if (const IncomingTransfer* earlier = records.FindIncoming(transfer_.id())) {
      decision_ = *earlier;
      return absl::OkStatus();
    }
    // Neither of these can become untrue, so the refusal need not be recorded.
    if (hosted.history_id() != transfer_.target().history_id() ||
        records.forgotten_revision() > transfer_.target().revision()) {
      const absl::Status moved_on =
          Error(Reason::kRevisionMismatch,
                "it was replaced, or has gone on too far, since the transfer began");
      decision_.set_refusal(std::string(moved_on.message()));
      return absl::OkStatus();
    }
    decision_.mutable_header()->set_revision(hosted.world().revision() + 1);
    absl::Status merged = Merge(hosted, /*dry_run=*/false);
    const Reason reason = ReasonOf(merged);
    if (merged.ok() || reason == Reason::kUnavailable || reason == Reason::kStorageFailed ||
        reason == Reason::kNotPrimary) {
      return merged;
    }
    // A delivery that is still on its way must not be taken once the objects have gone back.
    decision_.clear_handles();
    decision_.set_refusal(Printable(std::string(merged.message())));
    TransferStep step;
    *step.mutable_received() = decision_;
    return Record(hosted, step);
  }

  absl::Status Merge(HostedWorld& hosted, bool dry_run) {
    SLOTSTORE_RETURN_IF_ERROR(objects_.status());
    SLOTSTORE_RETURN_IF_ERROR(MigrateTransferred(engine_, hosted.world(), false, *objects_));
    SLOTSTORE_ASSIGN_OR_RETURN(v1::CommitRequest batch, PlanMerge(*objects_->world, hosted.world(),
                                                                  transfer_.name_prefix()));
    const auto received = [&](const v1::CommitResponse& committed) {
      v1::LoadResponse pairs;
      ReportMerge(*objects_->world, committed, pairs).IgnoreError();  // this batch made them all
      decision_.mutable_handles()->Swap(pairs.mutable_new_handles());
      TransferStep step;
      *step.mutable_received() = decision_;
      return step;
    };
    v1::CommitResponse committed;
    return CommitBatch(engine_, hosted, batch,
                       {.access = Access::OfServer(),
                        .unix_ms = engine_.runtime().UnixMs(),
                        .allows_dead_references = true,
                        .dry_run = dry_run,
                        .transfer_step = received},
                       committed);
  }

  absl::Status Acknowledge(HostedWorld& hosted) {
    const IncomingTransfer* decided = hosted.world().transfers().FindIncoming(transfer_.id());
    if (decided == nullptr || decided->acknowledged()) return absl::OkStatus();
    TransferStep step;
    step.set_acknowledged(transfer_.id());
    return Record(hosted, step);
  }

  absl::Status Record(HostedWorld& hosted, const TransferStep& step) {
    v1::CommitRequest nothing;
    v1::CommitResponse committed;
    return CommitBatch(
        engine_, hosted, nothing,
        {.access = Access::OfServer(), .transfer_step = [&](const auto&) { return step; }},
        committed);
  }

  Engine& engine_;
  const OutgoingTransfer& transfer_;
  absl::StatusOr<Savegame> objects_;
  IncomingTransfer decision_;
};

}  // namespace

absl::Status MigrateTransferred(Engine& engine, const World& world, bool returning,
                                Savegame& objects) {
  const size_t memory_left = engine.catalog().MakeRoom(objects.world->memory_bytes());
  return MigrateForMerge(
      *objects.world, TargetPoolsOf(world),
      {.related = returning, .max_growth_bytes = std::min(memory_left, limits::kBatchGrowthBytes)});
}

absl::StatusOr<IncomingTransfer> Deliver(const Backend& backend, DeliverRequest::Step step,
                                         const OutgoingTransfer& transfer, std::stop_token ended) {
  absl::StatusOr<IncomingTransfer> decision =
      Delivery(backend.engine, transfer).Run(step, std::move(ended));
  const std::optional<std::string> primary = ErrorDetail(decision.status(), kPrimaryDetail);
  if (primary && backend.cluster != nullptr)
    decision = backend.cluster->Deliver(*primary, step, transfer);
  // The caller must not take a redirection for the target as one for its own world.
  if (ReasonOf(decision.status()) != Reason::kNotPrimary) return decision;
  return Error(Reason::kUnavailable, "it has another primary by now");
}

absl::Status ServeDelivery(Requests& requests, DeliverRequest& first, MessageStream& stream) {
  std::string& savegame = *first.mutable_transfer()->mutable_savegame();
  if (first.savegame_bytes() > limits::kBatchBytes)
    return Error(Reason::kLimitExceeded, "the objects of a transfer are too large");
  for (DeliverRequest piece; savegame.size() < first.savegame_bytes();) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool more, stream.Read(piece, kDeliveryPatience));
    if (!more) return Error(Reason::kUnavailable, "the stream ended before all of the objects");
    savegame += piece.transfer().savegame();
  }
  DeliverResponse response;
  SLOTSTORE_ASSIGN_OR_RETURN(
      *response.mutable_decision(),
      Delivery(requests.engine(), first.transfer()).Run(first.step(), requests.ended()));
  return stream.Write(response);
}

}  // namespace slotstore::internal
