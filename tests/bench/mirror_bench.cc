// What keeping mirrors costs: bytes, server time beside Redis pub/sub, latency, and how many fit.
#include <poll.h>
#include <unistd.h>

#include <deque>
#include <random>
#include <thread>

#include <absl/synchronization/mutex.h>

#include "slotstore/client/mirror.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/tests/bench/redis.h"
#include "slotstore/tests/bench/report.h"
#include "slotstore/tests/bench/socket_crowd.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/v1/socket.pb.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::bench {
namespace {

using Clock = std::chrono::steady_clock;
using internal::Concat;
using test::Must;

constexpr size_t kRecords = 10'000;
constexpr std::chrono::milliseconds kTick{50};

struct Record {
  std::array<uint64_t, 8> words{};
};

void Require(bool condition, const char* what) {
  if (!condition) throw std::runtime_error(what);
}

// A server with the records, and the game that changes them.
class Game {
 public:
  struct Edit {
    AnyHandle handle;
    uint8_t offset;
    uint64_t word;
  };

  explicit Game(test::ServerStorage storage)
      : server(storage, {"--web-listen", "127.0.0.1:0"}), records_(kRecords), order_(kRecords) {
    Must(client.CreatePool({"records", FixedType<Record>()}));
    handles_ = test::Fill(client, "records", kRecords, std::string(sizeof(Record), '\0'));
    std::iota(order_.begin(), order_.end(), 0);
  }

  // Eight new bytes, at a random place in each of `count` random records.
  std::vector<Edit> Play(size_t count) {
    std::vector<Edit> edits;
    for (size_t i = 0; i < count; ++i) {
      std::swap(order_[i], order_[i + random_() % (kRecords - i)]);
      const size_t word = random_() % 8;
      records_[order_[i]].words[word] = random_();
      edits.push_back(
          {handles_[order_[i]], static_cast<uint8_t>(8 * word), records_[order_[i]].words[word]});
    }
    return edits;
  }
  uint64_t Commit(size_t count) {
    Batch batch;
    for (const Edit& edit : Play(count))
      batch.Update(edit.handle.As<Record>(), records_[edit.handle.index()]);
    return Must(client.Commit(std::move(batch))).revision;
  }
  void Check(Mirror& mirror) const {
    Must(mirror.Sync());
    Require(mirror.Digest() == Must(client.Digest()).digest(), "a mirror differs");
  }

  test::ServerProcess server;
  const Client client = server.client();

 private:
  std::mt19937_64 random_{1};
  std::vector<AnyHandle> handles_;
  std::vector<Record> records_;
  std::vector<size_t> order_;
};

// Watchers with a connection each, all read by one thread, which applies nothing: a crowd that
// costs this machine as little as it can.
class Crowd {
 public:
  Crowd(std::string address, v1::WatchRequest::Encoding encoding, std::chrono::milliseconds tick)
      : address_(std::move(address)), thread_([this] { Run(); }) {
    request_.set_encoding(encoding);
    request_.set_tick_ms(tick.count());
  }
  ~Crowd() {
    for (Member& member : members_) member.context.TryCancel();
    test::Eventually([&] { return ended_ == members_.size(); });
    queue_.Shutdown();
  }

  void GrowTo(size_t size, uint64_t revision) {
    while (members_.size() < size) {
      Member& member = members_.emplace_back();
      member.stub = v1::Store::NewStub(internal::OpenChannel(address_));
      member.stream = member.stub->PrepareAsyncWatch(&member.context, &queue_);
      member.stream->StartCall(&member);
      if (members_.size() % 50 == 0 || members_.size() == size) Await(revision);
    }
  }
  // Returns when the last of them got it.
  Clock::time_point Await(uint64_t revision) {
    Clock::time_point last;
    for (const Member& member : members_) {
      Require(test::Eventually([&] { return member.revision >= revision; }), "a watcher is stuck");
      last = std::max(last, member.arrived.load());
    }
    return last;
  }
  // When each message since the last call came, with the first revision that it brought.
  std::vector<std::pair<uint64_t, Clock::time_point>> TakeArrivals() {
    const std::lock_guard lock(mutex_);
    return std::exchange(arrivals_, {});
  }

 private:
  struct Member {
    std::unique_ptr<v1::Store::Stub> stub;
    grpc::ClientContext context;
    std::unique_ptr<grpc::ClientAsyncReaderWriter<v1::WatchRequest, v1::WatchResponse>> stream;
    v1::WatchResponse response;
    int steps = 0;
    std::atomic<uint64_t> revision = 0;
    std::atomic<Clock::time_point> arrived;
  };

  void Run() {
    void* tag = nullptr;
    for (bool ok = false; queue_.Next(&tag, &ok);) {
      Member& member = *static_cast<Member*>(tag);
      if (!ok) {
        ++ended_;
      } else if (member.steps++ == 0) {
        member.stream->Write(request_, tag);
      } else {
        Note(member);
        member.stream->Read(&member.response, tag);
      }
    }
  }
  void Note(Member& member) {
    const v1::WatchResponse& response = member.response;
    if (response.changes().empty() && !response.snapshot().last()) return;
    member.arrived = Clock::now();
    const std::lock_guard lock(mutex_);
    arrivals_.emplace_back(member.revision.exchange(response.header().revision()) + 1,
                           member.arrived);
  }

  const std::string address_;
  v1::WatchRequest request_;
  grpc::CompletionQueue queue_;
  std::deque<Member> members_;
  std::atomic<size_t> ended_ = 0;
  std::mutex mutex_;
  std::vector<std::pair<uint64_t, Clock::time_point>> arrivals_;
  std::jthread thread_;
};

// The same over WebSockets.
class SocketWatchers {
 public:
  SocketWatchers(int port, size_t count, uint64_t revision) : revisions_(count) {
    v1::WatchRequest watch;
    watch.set_encoding(v1::WatchRequest::ENCODING_DELTAS);
    watch.set_tick_ms(kTick.count());
    v1::SocketRequest sign_in;
    sign_in.set_id(1);
    sign_in.mutable_sign_in();
    v1::SocketRequest call;
    call.set_id(2);
    call.set_method("Watch");
    call.set_message(watch.SerializeAsString());
    while (crowd_.size() < count)
      crowd_.Join(port, "/v1/socket", {sign_in.SerializeAsString(), call.SerializeAsString()});
    Await(revision);
  }
  void Await(uint64_t revision) const {
    for (size_t i = 0; i < crowd_.size(); ++i)
      Require(test::Eventually([&] { return revisions_[i] >= revision; }), "a watcher is stuck");
  }

 private:
  void Receive(size_t member, std::string_view message) {
    v1::SocketResponse envelope;
    v1::WatchResponse response;
    Require(envelope.ParseFromArray(message.data(), static_cast<int>(message.size())) &&
                !envelope.has_error() && response.ParseFromString(envelope.message()),
            "a watch has failed");
    // Only the snapshot comes in fragments, and a heartbeat follows it.
    revisions_[member] = std::max(revisions_[member].load(), response.header().revision());
  }

  std::vector<std::atomic<uint64_t>> revisions_;
  SocketCrowd crowd_{[this](size_t member, std::string_view message) { Receive(member, message); }};
};

template <typename Step>
void EachTick(int ticks, Step step) {
  // Just after a tick of the server's begins.
  auto next = Clock::time_point((Clock::now().time_since_epoch() / kTick + 1) * kTick) + kTick / 10;
  for (int tick = 0; tick < ticks; ++tick, next += kTick) {
    std::this_thread::sleep_until(next);
    step();
  }
}

void MeasureDeltas(const Report& report) {
  constexpr size_t kChanges = 100;
  constexpr int kTicks = 200;
  Game game(test::kInMemory);
  test::Proxy delta_link(game.server.address());
  test::Proxy whole_link(game.server.address());
  Mirror mirror{Client(delta_link.address())};
  Crowd whole(whole_link.address(), v1::WatchRequest::ENCODING_WHOLE_VALUES, {});
  whole.GrowTo(1, game.Commit(1));
  game.Check(mirror);
  const size_t delta_before = delta_link.reply_bytes();
  const size_t whole_before = whole_link.reply_bytes();
  for (int tick = 0; tick < kTicks; ++tick) {
    const uint64_t revision = game.Commit(kChanges);
    Must(mirror.WaitFor(revision));
    whole.Await(revision);
  }
  const auto each = [&](size_t bytes) { return static_cast<double>(bytes) / kTicks / kChanges; };
  report.Add({"delta_bytes", "B", each(delta_link.reply_bytes() - delta_before),
              each(whole_link.reply_bytes() - whole_before), "our whole values"});
  game.Check(mirror);
}

// Subscribers of one channel, whose bytes one thread counts.
class Subscribers {
 public:
  Subscribers(const RedisProcess& server, size_t count) {
    for (size_t i = 0; i < count; ++i) {
      clients_.emplace_back(server).Call({"SUBSCRIBE", "c"});
      sockets_.push_back({clients_.back().socket(), POLLIN});
    }
    thread_ = std::jthread([this](const std::stop_token& stop) {
      std::vector<char> buffer(1 << 18);
      while (!stop.stop_requested()) {
        poll(sockets_.data(), sockets_.size(), 100);
        for (const pollfd& each : sockets_) {
          if (each.revents != 0)
            bytes_ += std::max<ssize_t>(read(each.fd, buffer.data(), buffer.size()), 0);
        }
      }
    });
  }
  void Expect(const std::string& message) {
    expected_ += clients_.size() * Concat("*3\r\n$7\r\nmessage\r\n$1\r\nc\r\n$", message.size(),
                                          "\r\n", message, "\r\n")
                                       .size();
  }
  void Await() const {
    Require(test::Eventually([&] { return bytes_ == expected_; }), "a subscriber is stuck");
  }

 private:
  std::vector<RedisClient> clients_;
  std::vector<pollfd> sockets_;
  size_t expected_ = 0;
  std::atomic<size_t> bytes_ = 0;
  std::jthread thread_;
};

void MeasureFanout(const Report& report) {
  constexpr size_t kWatchers = 100;
  constexpr size_t kChanges = 1000;
  constexpr int kTicks = 10;
  Game game(test::kInMemory);
  Mirror mirror(game.client, {.tick = kTick});
  Crowd crowd(game.server.address(), v1::WatchRequest::ENCODING_DELTAS, kTick);
  crowd.GrowTo(kWatchers - 1, game.Commit(1));
  Game socket_game(test::kInMemory);
  const SocketWatchers sockets(socket_game.server.web_port(), kWatchers, socket_game.Commit(1));
  Game script(test::kInMemory);
  const RedisProcess redis;
  RedisClient publisher(redis);
  Subscribers subscribers(redis, kWatchers);

  const auto cost = [&](pid_t server, const auto& tick, const auto& finish) {
    const double before = test::CpuSeconds(server);
    EachTick(kTicks, tick);
    finish();
    return (test::CpuSeconds(server) - before) * 1e9 / (kTicks * kChanges * kWatchers);
  };
  const auto publish = [&](size_t changes_a_message) {
    const auto tick = [&] {
      std::string message;
      size_t count = 0;
      for (const Game::Edit& edit : script.Play(kChanges)) {
        message += Concat(internal::Encode(edit.handle), internal::Encode(edit.offset),
                          internal::Encode(edit.word));
        if (++count % changes_a_message != 0) continue;
        publisher.Send(std::array<std::string_view, 3>{"PUBLISH", "c", message});
        subscribers.Expect(std::exchange(message, {}));
      }
      for (size_t i = 0; i < kChanges / changes_a_message; ++i) publisher.Receive();
    };
    return cost(redis.pid(), tick, [&] { subscribers.Await(); });
  };
  uint64_t revision = 0;
  const std::vector<Median> got = MedianOfEach(
      report.quick() ? 3 : 11,
      {[&] {
         return cost(
             game.server.process().pid(), [&] { revision = game.Commit(kChanges), mirror.Poll(); },
             [&] { crowd.Await(revision); });
       },
       [&] { return publish(1); }, [&] { return publish(kChanges); },
       [&] {
         return cost(
             socket_game.server.process().pid(), [&] { revision = socket_game.Commit(kChanges); },
             [&] { sockets.Await(revision); });
       }});
  game.Check(mirror);
  report.Add({"fanout_cpu", "ns", got[0].value, got[1].value, "Redis, a message each",
              got[0].spread, got[1].spread});
  report.Add({"fanout_cpu_batched_peer", "ns", got[0].value, got[2].value,
              "Redis, a message a tick", got[0].spread, got[2].spread});
  report.Add({"fanout_cpu_batched_peer_socket", "ns", got[3].value, got[2].value,
              "Redis, a message a tick", got[3].spread, got[2].spread});
}

void MeasureLatency(const Report& report, test::ServerStorage storage, const std::string& suffix) {
  Game game(storage);
  Mirror mirror(game.client);
  game.Check(mirror);
  std::vector<double> microseconds(report.quick() ? 300 : 3000);
  for (double& each : microseconds) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    each = 1e6 * Seconds([&] { return Must(mirror.WaitFor(game.Commit(100))), 0; });
  }
  game.Check(mirror);
  report.Add({"latency_p50" + suffix, "us", Quantile(microseconds, 0.5)});
  report.Add({"latency_p99" + suffix, "us", Quantile(microseconds, 0.99)});
}

// A crowd is held if 99% of its messages arrive within a tick of when their commit was due.
void MeasureCapacity(const Report& report) {
  Game game(test::kInMemory);
  Crowd crowd(game.server.address(), v1::WatchRequest::ENCODING_DELTAS, kTick);
  const auto holds = [&] {
    std::map<uint64_t, Clock::time_point> began;
    crowd.TakeArrivals();
    Clock::time_point due;
    EachTick(report.quick() ? 20 : 60, [&] {
      due = began.empty() ? Clock::now() : due + kTick;
      began.emplace(game.Commit(100), due);
    });
    crowd.Await(began.rbegin()->first);
    std::vector<double> ticks_late;
    for (const auto& [revision, arrived] : crowd.TakeArrivals())
      ticks_late.push_back(std::chrono::duration<double>(arrived - began.at(revision)) / kTick);
    return Quantile(ticks_late, 0.99) < 1;
  };
  size_t held = 0;
  for (size_t size = 250; size <= limits::kWatchers; size += report.quick() ? size : 250) {
    crowd.GrowTo(size, game.Commit(1));
    bool held_up = holds();
    if (!held_up) held_up = holds();  // one stall of the machine should not decide
    if (!held_up) break;
    held = size;
  }
  report.Add({"watchers_at_20_ticks", "count", static_cast<double>(held)});
}

}  // namespace
}  // namespace slotstore::bench

int main(int argc, char** argv) {
  namespace bench = slotstore::bench;
  const bench::Report report(argc, argv);
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  bench::RaiseFileLimit();
  if (report.Wants("delta")) bench::MeasureDeltas(report);
  if (report.Wants("fanout")) bench::MeasureFanout(report);
  if (report.Wants("latency")) {
    bench::MeasureLatency(report, slotstore::test::kInMemory, "");
    bench::MeasureLatency(report, slotstore::test::kOnDisk, "_durable");
  }
  if (report.Wants("watchers")) bench::MeasureCapacity(report);
  return 0;
}
