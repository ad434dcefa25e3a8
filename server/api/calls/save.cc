#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/hosting/saving.h"
#include "slotstore/server/api/calls/savegame_calls.h"

namespace slotstore::internal {
namespace {

constexpr size_t kSavedMessageBytes = limits::kMiB;

}  // namespace

absl::Status Save(Requests& requests, const v1::SaveRequest& request,
                  const std::function<absl::Status(const v1::SaveResponse&)>& send) {
  SavePlan plan;
  std::unique_ptr<Snapshot> snapshot;
  v1::SaveResponse response;
  const auto begin = [&](HostedWorld& hosted) {
    snapshot.reset();
    const Runtime& runtime = requests.engine().runtime();
    const uint64_t unix_ms =
        hosted.past ? TimeOf(request.at(), *hosted.past, runtime) : runtime.UnixMs();
    SLOTSTORE_ASSIGN_OR_RETURN(plan, PlanSave(hosted.instance(), hosted.name(), request, unix_ms));
    // Nobody retries a save half-way, so old states may pile up for as long as the reader needs.
    const Snapshot::Options options{.purpose = Snapshot::Purpose::kSavegame,
                                    .max_set_aside_bytes = limits::kBatchBytes};
    snapshot =
        plan.part ? std::make_unique<Snapshot>(*plan.part, options) : hosted.BeginSnapshot(options);
    hosted.FillHeader(*response.mutable_header());
    return absl::OkStatus();
  };
  SLOTSTORE_RETURN_IF_ERROR(Await(requests.engine().runtime(), [&](Done done) {
    requests.Read(Right::kRead, Scope::Of(request), begin, std::move(done));
  }));
  response.set_objects_total(snapshot->objects());

  const auto sink = [&](std::string_view bytes) {
    for (; !bytes.empty(); bytes.remove_prefix(response.data().size())) {
      // The token may have been withdrawn since the last message.
      SLOTSTORE_RETURN_IF_ERROR(requests.Require(Right::kRead, request.world()));
      response.set_objects_saved(snapshot->objects_read());
      response.mutable_data()->assign(bytes.substr(0, kSavedMessageBytes));
      SLOTSTORE_RETURN_IF_ERROR(send(response));
    }
    return absl::OkStatus();
  };
  return WriteSavegame(request.format(), plan.header, *snapshot, sink);
}

}  // namespace slotstore::internal
