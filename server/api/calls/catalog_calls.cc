#include "slotstore/server/api/calls/catalog_calls.h"

#include <algorithm>
#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr size_t kDefaultPageWorlds = 1000;

}  // namespace

void Serve(Requests& requests, const v1::CreateWorldRequest& request,
           v1::CreateWorldResponse& response, Done done) {
  absl::StatusOr<Retry> retry = requests.RetryOf(request, "create");
  if (!retry.ok()) return done(retry.status());
  v1::Header& header = *response.mutable_header();
  retry->replay = [&header](const Receipt& earlier) {
    header.set_history_id(earlier.history_id());
  };
  auto create = [&engine = requests.engine(), &request, &header,
                 receipt = retry->receipt](Catalog::Transaction& transaction) {
    SLOTSTORE_RETURN_IF_ERROR(engine.catalog().MakeRoomForWorld(0));
    header.set_history_id(engine.runtime().NewId());
    Record record = NewWorldRecord(request.world(), header.history_id());
    if (receipt) (*record.mutable_receipt() = *receipt).set_history_id(header.history_id());
    return transaction.Append(std::move(record));
  };
  requests.AddWorld(request.world(), *std::move(retry), std::move(create), std::move(done));
}

void Serve(Requests& requests, const v1::DropWorldRequest& request,
           v1::DropWorldResponse& /*response*/, Done done) {
  absl::StatusOr<Retry> retry = requests.RetryOf(request, "drop");
  absl::Status status = requests.Require(Right::kAdmin, request.world());
  // Here an empty name does not mean the default world.
  status.Update(CheckName("world", request.world()));
  status.Update(retry.status());
  if (!status.ok()) return done(status);
  auto drop = [&engine = requests.engine(), receipt = retry->receipt](HostedWorld& hosted) {
    if (hosted.summary().transferring)
      return Error(Reason::kUnavailable, "objects are still on their way out of the world");
    return engine.catalog().DropWorld(hosted, receipt);
  };
  auto release = [locator = requests.engine().role().locator(), &request,
                  done = std::move(done)](absl::Status dropped) mutable {
    if (!dropped.ok() || locator == nullptr) return done(std::move(dropped));
    locator->Release(request.world(), std::move(done));
  };
  requests.Write(Scope::Of(request), *std::move(retry), std::move(drop), std::move(release));
}

void Serve(Requests& requests, const v1::ListWorldsRequest& request,
           v1::ListWorldsResponse& response, Done done) {
  Engine& engine = requests.engine();
  const auto refusal = [&engine, &request, &response](absl::Status status) {
    if (!request.allow_partial() || engine.role().locator() == nullptr ||
        ReasonOf(status) != Reason::kUnavailable)
      return status;
    response.add_unavailable_groups(request.group().empty() ? engine.options().group
                                                            : request.group());
    return absl::OkStatus();
  };
  if (!request.group().empty() && request.group() != engine.options().group) {
    if (engine.role().locator() == nullptr) return done(NotInCluster());
    return engine.role().locator()->Refer(
        request.group(), [refusal, done = std::move(done)](absl::Status status) mutable {
          done(refusal(std::move(status)));
        });
  }
  if (absl::Status allowed = engine.role().CheckReadable(/*allow_replica=*/false); !allowed.ok())
    return done(refusal(allowed));
  const size_t page_size = request.page_size() == 0
                               ? kDefaultPageWorlds
                               : std::min<size_t>(request.page_size(), limits::kPageWorlds);
  const std::shared_ptr<State> state = engine.state();
  const bool sees_all = requests.RequireOnServer(Right::kRead).ok();
  uint64_t position = 0;
  const auto add = [&](WorldInfo& listed) {
    if (!sees_all) {
      const absl::StatusOr<Access> access = requests.caller().In(listed.name);
      if (!access.ok() || access->highest() < Right::kRead) return true;
    }
    response.set_more(std::cmp_equal(response.worlds_size(), page_size));
    if (response.more()) return false;
    const WorldPtr hosted =
        engine.journal().failed() ? state->worlds().Resident(listed.id) : nullptr;
    if (hosted) {
      hosted->Run([] {});  // takes back what was not stored
      listed = state->worlds().Describe(listed.id).value_or(listed);
    }
    v1::World& world = *response.add_worlds();
    world.set_name(std::move(listed.name));
    world.set_revision(listed.revision);
    world.set_history_id(listed.history_id);
    world.set_group(engine.options().group);
    world.set_sleeping(!listed.awake);
    world.set_damaged(listed.damaged);
    position = std::max(position, listed.position);
    return true;
  };
  state->worlds().ForEach(add, request.after());
  position = std::max(position, state->worlds().catalog_position());
  requests.AnswerAt(
      position, absl::OkStatus(), [done = std::move(done)](const absl::Status& outcome) mutable {
        // Asking again gives what was stored.
        done(outcome.ok() ? outcome : Error(Reason::kUnavailable, ErrorText(outcome)));
      });
}

}  // namespace slotstore::internal
