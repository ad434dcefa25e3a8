// What players cost who each have a WebSocket and a view of their own, beside Colyseus with
// StateView. colyseus/room.mjs plays the same game.
#include <cmath>
#include <csignal>
#include <mutex>

#include <absl/synchronization/mutex.h>

#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/bench/socket_crowd.h"
#include "slotstore/tests/support/player_token.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/v1/sessions.pb.h"
#include "slotstore/v1/socket.pb.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::bench {
namespace {

using Clock = std::chrono::steady_clock;
using internal::Concat;
using test::Must;

constexpr int kObjects = 10'000;  // 100 by 100, and 10 apart
constexpr double kWithin = 55;
constexpr double kMargin = 2;
constexpr std::chrono::milliseconds kTick{50};
constexpr int kWarmUpTicks = 30;
// Their messages are decoded whole, to count what is in their views.
constexpr size_t kSampledPlayers = 20;
constexpr const char* kSecret = "a secret that is only for this benchmark";

// Whether a view is around a point, or around the player's own avatar, which walks in every tick.
enum class Views { kFixed, kMoving };

struct Unit {
  float x;
  float y;
  int32_t hp = 100;
  int32_t hidden = 0;
};

Unit UnitAt(int index, int tick) {
  const int row = index / 100;
  return {.x = static_cast<float>((10 * (index % 100)) + std::cos(index + tick)),
          .y = static_cast<float>((10 * row) + std::sin(index + tick)),
          .hidden = index % 11 == 0 ? 1 : 0};
}

Unit AvatarAt(size_t player, int tick) {
  const auto place = static_cast<int>(player * 37 % 6400);
  const int row = place / 80;
  const double angle = static_cast<double>(player) + (tick * 0.02);
  return {.x = static_cast<float>(100 + (10 * (place % 80)) + (40 * std::cos(angle))),
          .y = static_cast<float>(100 + (10 * row) + (40 * std::sin(angle)))};
}

void Await(const std::function<bool()>& condition, const char* failure) {
  if (!test::Eventually(condition, std::chrono::seconds(120))) throw std::runtime_error(failure);
}

// The server, the game server that moves the objects, and the players.
class OurGame {
 public:
  explicit OurGame(Views views) : views_(views) {
    Must(client_.CreatePool({.name = "units",
                             .fields = "x:f32,y:f32,hp:i32,hidden:i32",
                             .indexes = {{"place", {"x", "y"}, IndexKind::kSpatial}}}));
    Must(client_.SetPoolRules("units", {.read = "hidden == 0 || _player == auth.sub"}));
    Batch batch;
    for (int i = 0; i < kObjects; ++i) batch.Create("units", internal::Encode(UnitAt(i, 0)));
    revision_ = Must(client_.Commit(std::move(batch))).revision;
  }

  void GrowTo(size_t players) {
    if (views_ == Views::kMoving) {
      Batch batch;
      for (size_t i = crowd_.size(); i < players; ++i)
        batch.Create("units", internal::Encode(AvatarAt(i, 0)));
      revision_ = Must(client_.Commit(std::move(batch))).revision;
    }
    while (crowd_.size() < players) {
      Join(crowd_.size());
      if (crowd_.size() % 50 == 0) AwaitPlayers();
    }
    AwaitPlayers();
  }

  // Returns the tick's revision.
  uint64_t Play() {
    ++tick_;
    Batch batch;
    for (int i = tick_ % 5; i < kObjects; i += 5)
      batch.Update(AnyHandle(1, 1, i), internal::Encode(UnitAt(i, tick_)));
    for (size_t i = 0; views_ == Views::kMoving && i < crowd_.size(); ++i)
      batch.Update(AnyHandle(1, 1, kObjects + i), internal::Encode(AvatarAt(i, tick_)));
    return revision_ = Must(client_.Commit(std::move(batch))).revision;
  }

  void AwaitPlayers() {
    Await(
        [&] {
          const std::lock_guard lock(mutex_);
          return revisions_.size() == crowd_.size() && std::ranges::min(revisions_) >= revision_;
        },
        "a player is stuck");
  }

  // When each player got each revision, since the last call.
  std::vector<std::pair<uint64_t, Clock::time_point>> TakeArrivals() {
    const std::lock_guard lock(mutex_);
    return std::exchange(arrivals_, {});
  }

  pid_t pid() { return server_.process().pid(); }
  size_t received_bytes() const { return crowd_.received_bytes(); }
  double objects_in_a_view() const {
    return static_cast<double>(sampled_objects_) / kSampledPlayers;
  }

 private:
  test::Words Flags() const {
    test::WriteFile(files_ / "secret", kSecret);
    return {"--web-listen", "127.0.0.1:0", "--player-secret-file", files_ / "secret"};
  }

  void Join(size_t player) {
    v1::WatchRequest watch;
    watch.set_encoding(v1::WatchRequest::ENCODING_DELTAS);
    v1::Query& query = *watch.add_queries();
    query.set_pool("units");
    v1::Near& near = *query.mutable_near();
    near.set_within(kWithin);
    near.set_margin(kMargin);
    if (views_ == Views::kMoving) {
      near.set_handle(AnyHandle(1, 1, kObjects + player).bits());
    } else {
      near.add_point(AvatarAt(player, 0).x);
      near.add_point(AvatarAt(player, 0).y);
    }
    v1::SocketRequest sign_in;
    sign_in.set_id(1);
    sign_in.mutable_sign_in()->set_token(test::PlayerToken(kSecret, Concat("player ", player)));
    v1::SocketRequest call;
    call.set_id(2);
    call.set_method("Watch");
    call.set_message(watch.SerializeAsString());
    crowd_.Join(server_.web_port(), "/v1/socket",
                {sign_in.SerializeAsString(), call.SerializeAsString()});
  }

  void Receive(size_t player, std::string_view message) {
    if (!response_.ParseFromArray(message.data(), static_cast<int>(message.size())) ||
        response_.has_error())
      throw std::runtime_error("a player was told " + response_.ShortDebugString());
    if (!response_.has_message() || !header_only_.ParseFromString(response_.message())) return;
    if (player < kSampledPlayers) CountObjects();
    const std::lock_guard lock(mutex_);
    if (revisions_.size() <= player) revisions_.resize(player + 1);
    uint64_t& had = revisions_[player];
    const uint64_t has = header_only_.header().revision();
    for (had = had == 0 ? has : had; had < has;) arrivals_.emplace_back(++had, Clock::now());
  }

  void CountObjects() {
    v1::WatchResponse watched;
    watched.ParseFromString(response_.message());
    *watched.add_changes() = watched.snapshot().content();
    for (const v1::Change& change : watched.changes()) {
      for (const v1::Effect& effect : change.effects()) {
        sampled_objects_ += effect.created().handles_size() + effect.entered().handles_size() -
                            effect.left().handles_size();
      }
    }
  }

  const Views views_;
  const test::TempDir files_;
  test::ServerProcess server_{test::kInMemory, Flags()};
  const Client client_ = server_.client();
  int tick_ = 0;
  uint64_t revision_ = 0;

  // These two are the crowd's thread's. Every response has its header as field 1.
  v1::SocketResponse response_;
  v1::KeepAliveResponse header_only_;
  std::atomic<int> sampled_objects_ = 0;
  std::mutex mutex_;
  std::vector<uint64_t> revisions_;  // by player
  std::vector<std::pair<uint64_t, Clock::time_point>> arrivals_;
  SocketCrowd crowd_{[this](size_t player, std::string_view message) { Receive(player, message); }};
};

class ColyseusGame {
 public:
  explicit ColyseusGame(Views views)
      : process_({"node", SOURCE_DIR "/tests/bench/colyseus/room.mjs", Concat(port_),
                  views == Views::kMoving ? "moving" : "fixed"}) {
    Await([&] { return !process_.out().empty() || !process_.Running(); }, "Colyseus is stuck");
    if (!process_.Running()) throw std::runtime_error(process_.err());
  }

  void GrowTo(size_t players) {
    while (crowd_.size() < players) {
      const test::Socket http = test::Socket::Connect(port_);
      http.Send("POST /matchmake/join/game HTTP/1.0\r\nContent-Length: 2\r\n\r\n{}");
      std::string seat;
      for (std::string more; !(more = http.Receive()).empty();) seat += more;
      const auto member = [&](const std::string& name) {
        const size_t start = seat.find(name + R"(":")") + name.size() + 3;
        return seat.substr(start, seat.find('"', start) - start);
      };
      crowd_.Join(port_,
                  Concat("/", member("processId"), "/", member("roomId"),
                         "?sessionId=", member("sessionId")),
                  {std::string(1, kJoinRoom)});
    }
    Await([&] { return states_ == players; }, "a player of Colyseus got no state");
  }

  void Play() {
    wanted_patches_ = patches_ + crowd_.size();
    process_.Signal(SIGUSR2);
  }
  void AwaitPlayers() {
    Await([&] { return patches_ >= wanted_patches_; }, "a player of Colyseus is stuck");
  }

  pid_t pid() const { return process_.pid(); }
  size_t received_bytes() const { return crowd_.received_bytes(); }
  double objects_in_a_view() const { return std::stod(test::Lines(process_.out()).back()); }

 private:
  // The first bytes of its messages.
  static constexpr char kJoinRoom = 10;
  static constexpr char kRoomState = 14;
  static constexpr char kRoomStatePatch = 15;

  const int port_ = test::Socket::Listen().port();
  test::Process process_;
  size_t wanted_patches_ = 0;
  std::atomic<size_t> states_ = 0;
  std::atomic<size_t> patches_ = 0;
  SocketCrowd crowd_{[this](size_t /*player*/, std::string_view message) {
    if (message.starts_with(kRoomState)) ++states_;
    if (message.starts_with(kRoomStatePatch)) ++patches_;
  }};
};

// For each player and tick.
struct Cost {
  double microseconds;
  double bytes;
  double objects_in_a_view;
};

// A tick waits until every player has the one before, so that neither side can merge ticks.
template <typename Game>
Cost MeasureTicks(const Report& report, Views views) {
  const size_t players = report.quick() ? 100 : 500;
  const int ticks = report.quick() ? 20 : 100;
  Game game(views);
  game.GrowTo(players);
  const auto play = [&](int count) {
    for (int i = 0; i < count; ++i) {
      const Clock::time_point next = Clock::now() + kTick;
      game.Play();
      game.AwaitPlayers();
      std::this_thread::sleep_until(next);
    }
  };
  play(kWarmUpTicks);
  const double cpu_before = test::CpuSeconds(game.pid());
  const size_t bytes_before = game.received_bytes();
  play(ticks);
  const double count = static_cast<double>(players) * ticks;
  return {(test::CpuSeconds(game.pid()) - cpu_before) * 1e6 / count,
          static_cast<double>(game.received_bytes() - bytes_before) / count,
          game.objects_in_a_view()};
}

void CompareTicks(const Report& report, Views views, const std::string& prefix) {
  if (!report.Wants(prefix)) return;
  const Cost ours = MeasureTicks<OurGame>(report, views);
  const Cost peer = MeasureTicks<ColyseusGame>(report, views);
  const std::string name = "Colyseus 0.16, StateView";
  report.Add({prefix + "tick_cpu", "us", ours.microseconds, peer.microseconds, name});
  report.Add({prefix + "tick_bytes", "B", ours.bytes, peer.bytes, name});
  report.Add(
      {prefix + "view_objects", "count", ours.objects_in_a_view, peer.objects_in_a_view, name});
}

// Players are held if 99% of their ticks arrive within a tick of when the commit was due.
void MeasureCapacity(const Report& report) {
  OurGame game(Views::kFixed);
  const auto holds = [&] {
    std::map<uint64_t, Clock::time_point> due;
    game.TakeArrivals();
    const Clock::time_point start = Clock::now();
    for (int tick = 0; tick < (report.quick() ? 20 : 100); ++tick) {
      std::this_thread::sleep_until(start + tick * kTick);
      due.emplace(game.Play(), start + tick * kTick);
    }
    game.AwaitPlayers();
    std::vector<double> ticks_late;
    for (const auto& [revision, arrived] : game.TakeArrivals())
      ticks_late.push_back(std::chrono::duration<double>(arrived - due.at(revision)) / kTick);
    return Quantile(ticks_late, 0.99) < 1;
  };
  size_t held = 0;
  for (size_t players = 500; players <= (report.quick() ? 1000U : 6000U); players += 250) {
    game.GrowTo(players);
    bool held_up = holds();
    if (!held_up) held_up = holds();  // one stall of the machine should not decide
    if (!held_up) break;
    held = players;
  }
  report.Add({"players_held", "count", static_cast<double>(held)});
}

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  namespace bench = slotstore::bench;
  const bench::Report report(argc, argv);
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  bench::RaiseFileLimit();
  bench::CompareTicks(report, bench::Views::kFixed, "player_");
  bench::CompareTicks(report, bench::Views::kMoving, "moving_player_");
  if (report.Wants("players_held")) bench::MeasureCapacity(report);
  return 0;
}
