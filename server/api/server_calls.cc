#include "slotstore/server/api/server_calls.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/api/memory_map.h"

namespace slotstore::internal {

void Operate(const Backend& backend, Requests& requests,
             const v1::DescribeServerRequest& /*request*/, v1::DescribeServerResponse& response,
             Done done) {
  Engine& engine = backend.engine;
  const EngineOptions& options = engine.options();
  response.set_version(SLOTSTORE_VERSION);
  response.set_is_primary(engine.role().primary());
  response.set_primary(engine.role().primary_address());
  response.set_group(options.group);
  if (backend.cluster != nullptr) response.set_address(backend.cluster->address());
  response.set_durability(std::string(
      engine.log_writer().data() == nullptr ? "memory" : DurabilityName(options.durability)));
  response.set_log_position(engine.journal().last());
  const std::vector<WorldPtr> worlds = engine.state()->CommittedWorlds();
  response.set_worlds(worlds.size());
  response.set_memory_bytes(engine.state()->memory_bytes());
  response.set_max_memory_bytes(options.max_memory_bytes);
  absl::Status problem = engine.journal().failure();
  if (backend.cluster != nullptr) problem.Update(backend.cluster->problem());
  problem.Update(engine.role().CheckStandby());
  const FollowerControl::Progress progress = backend.follower.progress();
  problem.Update(progress.problem);
  response.set_lag_records(progress.lag_records);
  response.set_lag_seconds(progress.lag_seconds);
  const Metrics& metrics = engine.metrics();
  response.set_requests(metrics.all_requests);
  response.set_compactions(static_cast<uint64_t>(metrics.compactions.Value()));
  response.set_reclaimed_bytes(static_cast<uint64_t>(metrics.compaction_reclaimed_bytes.Value()));
  response.set_watchers(static_cast<uint64_t>(metrics.watchers.Value()));
  response.set_replicas(static_cast<uint64_t>(metrics.replicas.Value()));
  // Both can name worlds.
  const bool sees_all = requests.RequireOnServer(Right::kRead).ok();
  if (!problem.ok())
    response.set_problem(
        std::string(sees_all ? problem.message() : Piece(ReasonName(ReasonOf(problem)))));
  if (sees_all) DescribeMemory(engine, worlds, response);
  done(absl::OkStatus());
}

void Operate(const Backend& backend, Requests& /*requests*/, const v1::PromoteRequest& /*request*/,
             v1::PromoteResponse& response, Done done) {
  if (backend.cluster != nullptr) return backend.cluster->Promote(response, std::move(done));
  backend.engine.runtime().services().Post([&backend, &response, done = std::move(done)]() mutable {
    const absl::StatusOr<bool> history_changed = backend.follower.Promote();
    response.set_history_changed(history_changed.value_or(false));
    done(history_changed.status());
  });
}

void Operate(const Backend& backend, Requests& /*requests*/,
             const v1::DescribeClusterRequest& request, v1::DescribeClusterResponse& response,
             Done done) {
  if (backend.cluster == nullptr) return done(absl::OkStatus());
  backend.cluster->Describe(request, response, std::move(done));
}

void Operate(const Backend& backend, Requests& /*requests*/, const v1::SwitchoverRequest& request,
             v1::SwitchoverResponse& response, Done done) {
  if (backend.cluster == nullptr) return done(NotInCluster());
  backend.cluster->Switchover(request, response, std::move(done));
}

void Operate(const Backend& backend, Requests& requests, const v1::MoveWorldRequest& request,
             v1::MoveWorldResponse& response, Done done) {
  if (backend.cluster == nullptr) return done(NotInCluster());
  backend.cluster->MoveWorld(requests, request, response, std::move(done));
}

void Operate(const Backend& backend, Requests& /*requests*/, const v1::RemoveGroupRequest& request,
             v1::RemoveGroupResponse& response, Done done) {
  if (backend.cluster == nullptr) return done(NotInCluster());
  backend.cluster->RemoveGroup(request, response, std::move(done));
}

}  // namespace slotstore::internal
