#include "slotstore/server/api/calls/server_calls.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/api/calls/memory_map.h"
#include "slotstore/server/runtime/log.h"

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
  // A player needs no more to find its way.
  if (requests.caller().account() != nullptr) return done(absl::OkStatus());
  response.set_durability(std::string(
      engine.log_writer().data() == nullptr ? "memory" : DurabilityName(options.durability)));
  response.set_log_position(engine.journal().last());
  const WorldTable::Committed committed = engine.state()->worlds().committed();
  response.set_worlds(committed.worlds);
  response.set_sleeping_worlds(committed.worlds - committed.awake.size());
  const WorldTable::Counts counts = engine.state()->worlds().counts();
  response.set_damaged_worlds(counts.damaged);
  response.set_data_bytes(counts.data_bytes);
  double calls_per_second = 0;
  const Time now = engine.runtime().Now();
  for (const WorldPtr& world : committed.awake) calls_per_second += world->calls.PerSecond(now);
  response.set_calls_per_second(calls_per_second);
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
  if (sees_all) DescribeMemory(engine, committed.awake, response);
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

void Operate(const Backend& backend, Requests& /*requests*/, const v1::ListPlayersRequest& request,
             v1::ListPlayersResponse& response, Done done) {
  backend.authenticator.players().List(request, response);
  done(absl::OkStatus());
}

void Operate(const Backend& backend, Requests& /*requests*/,
             const v1::DisconnectPlayerRequest& request, v1::DisconnectPlayerResponse& response,
             Done done) {
  if (absl::Status valid = CheckName("player", request.player()); !valid.ok()) return done(valid);
  response.set_was_connected(backend.authenticator.players()
                                 .Of(request.player())
                                 ->Disconnect(std::chrono::seconds(request.refuse_seconds())));
  Log(LogLevel::kInfo, "disconnected player {}, and refusing it for {} s", Quote(request.player()),
      request.refuse_seconds());
  done(absl::OkStatus());
}

void Operate(const Backend& backend, Requests& requests, const v1::DescribeClusterRequest& request,
             v1::DescribeClusterResponse& response, Done done) {
  if (backend.cluster == nullptr) return done(absl::OkStatus());
  const bool is_player = requests.caller().account() != nullptr;
  const bool sees_all = requests.RequireOnServer(Right::kRead).ok();
  // Players put no load on etcd, and do not learn how many worlds there are.
  v1::DescribeClusterRequest asked;
  asked.set_allow_stale(is_player || request.allow_stale());
  auto conceal = [is_player, sees_all, &response,
                  done = std::move(done)](absl::Status status) mutable {
    for (v1::Group& group : *response.mutable_groups()) {
      if (is_player) group.clear_worlds();
      if (is_player) group.clear_moves();
      // It can name a world.
      if (!sees_all && group.has_moves()) group.mutable_moves()->clear_problem();
    }
    done(std::move(status));
  };
  backend.cluster->Describe(asked, response, std::move(conceal));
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

void Operate(const Backend& backend, Requests& /*requests*/, const v1::DrainGroupRequest& request,
             v1::DrainGroupResponse& /*response*/, Done done) {
  if (backend.cluster == nullptr) return done(NotInCluster());
  backend.cluster->DrainGroup(request, std::move(done));
}

void Operate(const Backend& backend, Requests& /*requests*/, const v1::RebalanceRequest& request,
             v1::RebalanceResponse& response, Done done) {
  if (backend.cluster == nullptr) return done(NotInCluster());
  backend.cluster->Rebalance(request, response, std::move(done));
}

}  // namespace slotstore::internal
