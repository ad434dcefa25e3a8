#include "slotstore/tests/simulation/node.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/tests/simulation/connection.h"
#include "slotstore/tests/simulation/rules.h"
#include "slotstore/tests/support/player_token.h"

namespace slotstore::simulation {

using internal::Concat;
using std::chrono::milliseconds;

constexpr const char* kPlayerSecret = "the secret that signs players' tokens";

std::string PlayerJwt() { return test::PlayerToken(kPlayerSecret, kPlayer); }

Server::Server(Group& group, size_t number, test::SimulatedDisk& disk, bool follows)
    : group_(group), loop_(group.loop()), number_(number), process_(loop_) {
  // The machines' clocks disagree by more than the retry window.
  process_.StepWallClock(std::chrono::minutes(15) * (static_cast<int>(loop_.Below(3)) - 1));
  auto engine =
      internal::Engine::Open({.history_bytes = group.history_bytes,
                              .log_bytes = group.log_bytes,
                              .follow = follows ? "the primary" : "",
                              .name = Concat("server ", number),
                              .synchronous_replica = Concat("server ", (number + 1) % Group::kSize),
                              .retention = group.retention,
                              .sleep_after = group.sleep_after},
                             &disk, metrics_, process_);
  absl::Status status = engine.status();
  status.Update(tokens_.Load(Concat("admin ", kAdminToken, " admin\nscoped ", kScopedToken,
                                    " write pool=public pool=docs\n")));
  if (!status.ok()) {
    loop_.Fail(Concat("server ", number, " does not start: ", status.ToString()));
    return;
  }
  player_keys_.Load({internal::SigningKey::FromSecret(kPlayerSecret)});
  engine_ = *std::move(engine);
  const internal::Backend backend{*engine_, *this, authenticator_, nullptr};
  service_.emplace(backend, kPlacesForCalls);
  transfer_recovery_.emplace(backend);
  process_.Post([this] { RecoverTransfers(); });
  maintenance_.emplace(*engine_);
  reaper_.emplace(*engine_, [this](Task task) { process_.After({}, std::move(task)); });
  process_.Post([this] { WriteLog(); });
  process_.Post([this] { StepSnapshot(); });
  if (group.sleep_after) process_.Post([this] { PutWorldsToSleep(); });
  if (follows) process_.Post([this] { Follow(); });
}

Server::~Server() {
  dying_ = true;
  for (const auto& connection : std::list(connections_)) connection->BreakWithServer();
  StopFollowing();
  snapshot_job_.reset();
  reaper_.reset();
  maintenance_.reset();
  if (engine_) engine_->Stop();
  process_.Drain();
  if (!connections_.empty())
    loop_.Fail(connections_.front()->path() + " is never answered, even when its server stops");
}

void Server::WriteLog() {
  if (dying_) return;
  engine_->log_writer().Flush();
  process_.After(loop_.UpTo(loop_.OneIn(200) ? milliseconds(200) : milliseconds(8)),
                 [this] { WriteLog(); });
}

void Server::StepSnapshot() {
  if (dying_) return;
  if (!snapshot_job_ && !engine_->journal().failed() && engine_->role().CheckReadable().ok())
    snapshot_job_.emplace(*engine_, [] {});
  if (snapshot_job_) {
    const auto progress = snapshot_job_->Step();
    const bool done = progress.ok() && *progress == internal::SnapshotJob::Progress::kDone;
    if (done) loop_.Count("snapshots");
    if (done) engine_->log_writer().data()->DropOldLog(group_.log_bytes).IgnoreError();
    if (done) engine_->log_writer().data()->DropUnusedWorldFiles().IgnoreError();
    if (done) engine_->log_writer().data()->TrimHistory(process_.UnixMs()).IgnoreError();
    if (done || !progress.ok()) snapshot_job_.reset();
  }
  process_.After(
      loop_.UpTo(snapshot_job_ ? milliseconds(loop_.OneIn(4) ? 40 : 1) : milliseconds(900)),
      [this] { StepSnapshot(); });
}

// More often than a server would, since the simulation's worlds are seldom idle for long.
void Server::PutWorldsToSleep() {
  if (dying_) return;
  engine_->catalog().sleeper().Tick(engine_->state()->worlds());
  if (const double sleeps = metrics_.world_sleeps.Value(); std::exchange(sleeps_, sleeps) != sleeps)
    loop_.Count(engine_->role().primary() ? "sleeps on a primary" : "sleeps on a replica");
  process_.After(loop_.UpTo(milliseconds(40)), [this] { PutWorldsToSleep(); });
}

void Server::RecoverTransfers() {
  if (dying_) return;
  process_.Spawn([this] {
    transfer_recovery_->RunRound();
    process_.After(internal::TransferRecovery::kInterval, [this] { RecoverTransfers(); });
  });
}

void Server::Follow() {
  if (dying_ || told_to_lead_ || engine_->role().primary() || session_) return;
  const auto link = std::make_shared<std::weak_ptr<Connection>>();
  session_.emplace(*engine_, [this, link](uint64_t stored) {
    const std::shared_ptr<Connection> connection = link->lock();
    if (!connection || connection != to_primary_) return;
    internal::FollowRequest request;
    request.set_stored_position(stored);
    connection->Send(request);
    if (number_ == group_.standby() && connection->server_number() == group_.primary())
      group_.confirmed_position = std::max(group_.confirmed_position, stored);
  });
  const auto on_message = [this](const Reply& reply) {
    internal::FollowResponse response;
    response.ParseFromString(reply.bytes);
    if (response.older_history().last()) loop_.Count("spans of older history");
    const bool was_resyncing = session_->resyncing();
    const absl::Status status = session_->Take(std::move(response));
    if (was_resyncing && !session_->resyncing()) loop_.Count("full resyncs");
    if (status.ok()) return;
    if (!engine_->journal().failed() && ReasonOf(status) != Reason::kIoError)
      loop_.Fail(
          Concat("server ", number_, " cannot take its primary's records: ", status.ToString()));
    CutLinkToPrimary();
  };
  const auto on_end = [this](const absl::Status& status) {
    loop_.Trace(Concat("server ", number_, " loses its primary: ", status.message()));
    if (ReasonOf(status) == Reason::kCannotFollow)
      loop_.Fail(Concat("server ", number_, " is refused: ", status.ToString()));
    CutLinkToPrimary();
  };
  *link = to_primary_ =
      Connection::Open(group_, process_, group_.primary(), "/slotstore.internal.Replication/Follow",
                       kAdminToken, session_->Hello(), {on_message, on_end});
}

void Server::StopFollowing() {
  if (to_primary_) std::exchange(to_primary_, nullptr)->Cancel();
  session_.reset();
}

void Server::CutLinkToPrimary() {
  StopFollowing();
  process_.After(milliseconds(100), [this] { Follow(); });
}

absl::StatusOr<bool> Server::Promote() {
  if (engine_->role().primary()) return false;
  SLOTSTORE_RETURN_IF_ERROR(engine_->role().CheckReadable());
  StopFollowing();
  told_to_lead_ = true;
  const uint64_t inherited = engine_->journal().last();
  SLOTSTORE_ASSIGN_OR_RETURN(const bool lossy, engine_->transitions().Promote());
  // These records came from the old primary's disk, so two servers have them, even if the
  // acknowledgement was never sent.
  group_.confirmed_position = inherited;
  group_.NotePromotion(number_);
  return lossy;
}

Group::Group(EventLoop& loop)
    : log_bytes(size_t{2000} << loop.Below(10)),
      history_bytes(size_t{500} << loop.Below(10)),
      retention{loop.OneIn(5) ? milliseconds(0) : milliseconds(500 << loop.Below(8)),
                uint64_t{20'000} << loop.Below(10)},
      sleep_after(loop.OneIn(4) ? std::nullopt
                                : std::optional<Duration>(milliseconds(loop.OneIn(2) ? 0 : 200))),
      loop_(loop) {
  for (Machine& machine : machines_)
    machine.disk = std::make_unique<test::SimulatedDisk>(static_cast<uint32_t>(loop.Random()));
}

Group::~Group() {
  for (size_t number = 0; number < kSize; ++number) Crash(number, /*power_cut=*/false);
}

void Group::Start(size_t number) {
  Machine& machine = machines_[number];
  if (machine.server) return;
  loop_.Trace(Concat("server ", number, " starts"));
  machine.server = std::make_unique<Server>(*this, number, *machine.disk, number != primary_);
  if (machine.server->engine() == nullptr) machine.server.reset();
}

void Group::Crash(size_t number, bool power_cut) {
  Machine& machine = machines_[number];
  if (!machine.server) return;
  loop_.Trace(Concat("server ", number, power_cut ? " loses power" : " is killed"));
  machine.disk->LosePowerIn(0);
  machine.server.reset();
  power_cut ? machine.disk->Reboot() : machine.disk->ClearFaults();
}

void Group::NotePromotion(size_t number) {
  loop_.Trace(Concat("server ", number, " is promoted"));
  primary_ = number;
}

}  // namespace slotstore::simulation
