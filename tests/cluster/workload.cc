#include "slotstore/tests/cluster/workload.h"

#include "slotstore/client/internal/mirror/watch_stream.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

using Clock = std::chrono::steady_clock;

// They leave the two cores to the servers.
constexpr auto kWritePace = std::chrono::milliseconds(5);
constexpr auto kReadPace = std::chrono::milliseconds(50);

}  // namespace

Workload::Workload(std::string world, const Words& addresses, uint32_t seed, int writers)
    : world_(std::move(world)) {
  std::mt19937 random(seed);
  const auto any_client = [&] { return ClientOf(addresses[random() % addresses.size()]); };
  watcher_ = std::jthread(
      [this, client = any_client()](const std::stop_token& stop) { Watch(client, stop); });
  for (int i = 0; i < writers; ++i) {
    callers_.emplace_back([this, client = any_client(), own = random()](
                              const std::stop_token& stop) { Write(client, own, stop); });
  }
  for (const std::string& address : addresses)
    callers_.emplace_back([this, address](const std::stop_token& stop) { Read(address, stop); });
}

// Its timeout is short enough that some outcomes stay unknown.
Client Workload::ClientOf(const std::string& address) const {
  Client client(address, {.world = world_, .timeout = std::chrono::seconds(3)});
  Must(client.WithTimeout(std::chrono::seconds(30)).Revision());
  return client;
}

AnyHandle Workload::Commit(const Client& client, History::Write write) {
  Batch batch;
  if (write.destroys) {
    batch.Destroy(write.handle);
  } else {
    batch.Create("p", write.value);
  }
  const absl::StatusOr<CommitResult> result = client.Commit(std::move(batch));
  write.ended = Clock::now();
  AnyHandle created;
  if (result.ok()) {
    write.revision = result->revision;
    if (!write.destroys) created = write.handle = result->handles.front();
    ++acknowledged_;
  } else {
    EXPECT_THAT(
        ReasonOf(result.status()),
        testing::AnyOf(Reason::kUnavailable, Reason::kDeadlineExceeded, Reason::kNotPrimary))
        << result.status();
  }
  const std::lock_guard lock(mutex_);
  history_.writes.push_back(std::move(write));
  return created;
}

void Workload::WriteAt(const std::string& address) {
  Commit(ClientOf(address), {.value = internal::Concat(Clock::now().time_since_epoch().count())});
}

void Workload::Write(const Client& client, uint32_t seed, const std::stop_token& stop) {
  std::mt19937 random(seed);
  std::vector<AnyHandle> own;
  for (int number = 0; !stop.stop_requested(); ++number, std::this_thread::sleep_for(kWritePace)) {
    History::Write write{.destroys = !own.empty() && random() % 3 == 0,
                         .value = internal::Concat(seed, "/", number)};
    if (write.destroys) {
      std::swap(own[random() % own.size()], own.back());
      write.handle = own.back();
      own.pop_back();
    }
    if (const AnyHandle created = Commit(client, std::move(write))) own.push_back(created);
  }
}

void Workload::Read(const std::string& address, const std::stop_token& stop) {
  const std::shared_ptr<grpc::Channel> channel = internal::OpenChannel(address);
  v1::Store::Stub stub(channel);
  v1::GetRequest request;
  request.set_world(world_);
  for (; !stop.stop_requested(); std::this_thread::sleep_for(kReadPace)) {
    grpc::ClientContext context;
    context.set_wait_for_ready(true);
    context.set_deadline(std::chrono::system_clock::now() + std::chrono::milliseconds(500));
    v1::GetResponse response;
    const Clock::time_point began = Clock::now();
    const grpc::Status status = stub.Get(&context, request, &response);
    EXPECT_NE(status.error_code(), grpc::NOT_FOUND) << address << ": " << status.error_message();
    const std::lock_guard lock(mutex_);
    if (status.ok()) history_.reads.push_back({began, Clock::now(), response.header().revision()});
  }
}

void Workload::Watch(const Client& client, const std::stop_token& stop) {
  const auto message = [this](const v1::WatchResponse& response) {
    const std::lock_guard lock(mutex_);
    if (response.snapshot().last())
      history_.events.push_back({response.header().revision(), {}, true});
    for (const v1::Change& change : response.changes()) {
      const v1::Effect& effect = change.effects().at(0);
      const auto& handles =
          effect.has_created() ? effect.created().handles() : effect.destroyed().handles();
      history_.events.push_back({change.revision(), AnyHandle::FromBits(handles.at(0))});
    }
    return absl::OkStatus();
  };
  const auto interrupted = [](const absl::Status& status) {
    EXPECT_ERROR(status, Reason::kUnavailable);
    return true;
  };
  internal::WatchStream(client, {}).Run({message, interrupted}, stop).IgnoreError();
}

History Workload::Finish(const Client& client) {
  for (std::jthread& caller : callers_) caller.request_stop();
  callers_.clear();
  std::map<uint64_t, std::string> objects;
  uint64_t revision = 0;
  for (ListOptions page{.page_size = 100'000};;) {
    const Objects listed = Must(client.InWorld(world_).List("p", page));
    for (const auto& object : listed) objects[(page.after = object.handle).bits()] = object.value;
    revision = listed.world_revision();
    if (!listed.more()) break;
  }
  Eventually([&] {
    const std::lock_guard lock(mutex_);
    return !history_.events.empty() && history_.events.back().revision >= revision;
  });
  watcher_ = {};
  history_.objects_at_end = std::move(objects);
  history_.revision_at_end = revision;
  return std::move(history_);
}

}  // namespace slotstore::test
