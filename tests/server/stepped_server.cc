#include "slotstore/tests/server/stepped_server.h"

#include <spdlog/spdlog.h>

#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/state/compactor.h"
#include "slotstore/server/api/calls/catalog_calls.h"
#include "slotstore/server/api/calls/savegame_calls.h"
#include "slotstore/server/snapshot/snapshotter.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

template <typename Visit>
void InWorld(internal::Engine& engine, const std::string& name, Visit visit) {
  const internal::WorldPtr world = engine.state()->Find(name).world;
  if (!world) Must(internal::WorldNotFound(name));
  absl::Status woken;
  world->RunAndWait([&] {
    woken = world->Wake();
    if (woken.ok()) visit(*world);
  });
  Must(woken);
}

}  // namespace

absl::StatusOr<std::unique_ptr<SteppedServer>> SteppedServer::Start(
    internal::Directory* directory, internal::EngineOptions options,
    std::chrono::milliseconds wall_clock_step) {
  spdlog::set_level(spdlog::level::off);
  std::unique_ptr<SteppedServer> server(new SteppedServer);
  server->runtime_.wall_clock_step = wall_clock_step;
  SLOTSTORE_ASSIGN_OR_RETURN(
      server->engine_,
      internal::Engine::Open(std::move(options), directory, server->metrics_, server->runtime_));
  server->runtime_.before_waiting = [&engine = *server->engine_] { engine.log_writer().Flush(); };
  server->requests_.emplace(*server->engine_, server->caller_);
  return server;
}

std::shared_ptr<PendingCommit> SteppedServer::Begin(v1::CommitRequest request) {
  auto call = std::make_shared<PendingCommit>(PendingCommit{std::move(request)});
  requests_->Commit(call->request, call->response,
                    [call](absl::Status status) { call->status = std::move(status); });
  return call;
}

std::shared_ptr<PendingGet> SteppedServer::BeginGet(AnyHandle handle) {
  auto call = std::make_shared<PendingGet>();
  call->request.mutable_targets()->add_handles(handle.bits());
  requests_->Get(call->request, SIZE_MAX, call->response,
                 [call](absl::Status status) { call->status = std::move(status); });
  return call;
}

absl::StatusOr<v1::CommitResponse> SteppedServer::Commit(v1::CommitRequest request) {
  const auto call = Begin(std::move(request));
  engine_->log_writer().Flush();
  SLOTSTORE_RETURN_IF_ERROR(call->status.value());
  return call->response;
}

absl::Status SteppedServer::CreateWorld(const std::string& name, const std::string& request_id) {
  Pending<v1::CreateWorldRequest, v1::CreateWorldResponse> call;
  call.request.set_world(name);
  call.request.set_request_id(request_id);
  Serve(*requests_, call.request, call.response,
        [&](absl::Status status) { call.status = std::move(status); });
  engine_->log_writer().Flush();
  return call.status.value();
}

absl::Status SteppedServer::DropWorld(const std::string& name, const std::string& request_id) {
  Pending<v1::DropWorldRequest, v1::DropWorldResponse> call;
  call.request.set_world(name);
  call.request.set_request_id(request_id);
  Serve(*requests_, call.request, call.response,
        [&](absl::Status status) { call.status = std::move(status); });
  engine_->log_writer().Flush();
  return call.status.value();
}

AnyHandle SteppedServer::Put(const std::string& value, const std::string& world) {
  v1::CommitRequest request = CreateRequest(value);
  request.set_world(world);
  absl::StatusOr<v1::CommitResponse> response = Commit(request);
  if (ReasonOf(response.status()) == Reason::kPoolNotFound) {
    v1::Pool& pool = *request.add_operations()->mutable_create_pool();
    pool.set_name("p");
    pool.set_type("bytes");
    request.mutable_operations()->SwapElements(0, 1);
    response = Commit(request);
  }
  return AnyHandle::FromBits(Must(std::move(response)).handles(0));
}

std::string SteppedServer::Save(const std::string& world) {
  v1::SaveRequest request;
  request.set_world(world);
  std::string file;
  Must(internal::Save(*requests_, request, [&](const v1::SaveResponse& response) {
    file += response.data();
    return absl::OkStatus();
  }));
  return file;
}

absl::StatusOr<v1::LoadResponse> SteppedServer::Load(const v1::LoadRequest& request,
                                                     internal::ByteSource source) {
  v1::LoadResponse all;
  SLOTSTORE_RETURN_IF_ERROR(
      internal::Load(*requests_, request, std::move(source), [&](const v1::LoadResponse& part) {
        all.MergeFrom(part);
        return absl::OkStatus();
      }));
  return all;
}

absl::StatusOr<v1::LoadResponse> SteppedServer::Load(const v1::LoadRequest& request,
                                                     std::string file) {
  return Load(request, [&] { return std::exchange(file, {}); });
}

void SteppedServer::WriteSnapshot() {
  internal::SnapshotJob snapshot_job(*engine_, [] {});
  while (Must(snapshot_job.Step()) != internal::SnapshotJob::Progress::kDone)
    engine_->log_writer().Flush();
}

void SteppedServer::SleepIdleWorlds() {
  internal::Sleeper sleeper(engine_->catalog().host(), metrics_,
                            {.sleep_after = internal::Duration::zero()});
  sleeper.Tick(engine_->state()->worlds());
}

void SteppedServer::Close() {
  engine_->Stop();
  Must(engine_->log_writer().Close());
}

Contents SteppedServer::ContentsNow(const std::string& world) {
  Contents contents;
  InWorld(*engine_, world,
          [&](internal::HostedWorld& hosted) { contents = ContentsOf(hosted.world()); });
  return contents;
}

v1::Header SteppedServer::HeaderNow(const std::string& world) {
  v1::Header header;
  InWorld(*engine_, world, [&](internal::HostedWorld& hosted) { hosted.FillHeader(header); });
  return header;
}

Described SteppedServer::DescribeNow(const internal::Selection& selection) {
  Described objects;
  InWorld(*engine_, "default",
          [&](auto& hosted) { objects = Describe(hosted.world(), selection); });
  return objects;
}

void SteppedServer::Compact() {
  InWorld(*engine_, "default", [](internal::HostedWorld& hosted) {
    for (internal::Compactor compactor(Compaction::kEverything); compactor.Step(hosted.world());) {
    }
  });
}

v1::CommitRequest CreateRequest(const std::string& value, const std::string& request_id) {
  v1::CommitRequest request;
  request.set_request_id(request_id);
  v1::CreateObjects& create = *request.add_operations()->mutable_create();
  create.set_pool("p");
  internal::AppendValue(value, *create.mutable_values());
  return request;
}

v1::CommitRequest UpdateRequest(AnyHandle handle, const std::string& value) {
  v1::CommitRequest request;
  v1::UpdateObjects& update = *request.add_operations()->mutable_update();
  update.mutable_targets()->add_handles(handle.bits());
  internal::AppendValue(value, *update.mutable_values());
  return request;
}

v1::CommitRequest DestroyRequest(AnyHandle handle) {
  v1::CommitRequest request;
  request.add_operations()->mutable_destroy()->add_handles(handle.bits());
  return request;
}

}  // namespace slotstore::test
