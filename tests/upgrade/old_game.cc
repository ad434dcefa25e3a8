// A game server that uses only what release 1.0 has. It writes, reads and mirrors a world until its
// input ends, and then checks that the world holds exactly what it was told had been written. The
// first call that fails ends it.
//
// usage: old_game SERVERS
#include <cstdlib>
#include <iostream>
#include <map>
#include <thread>

#include <absl/synchronization/mutex.h>

#include "slotstore/client/client.h"
#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"

namespace {

using slotstore::AnyHandle;
using slotstore::Client;

constexpr size_t kWriters = 3;
constexpr size_t kNotesOfEachWriter = 500;

struct Counter {
  int64_t commits = 0;
};

void Require(bool holds, std::string_view what) {
  if (holds) return;
  std::cerr << "old_game: " << what << "\n";
  std::_Exit(1);
}

void Must(const absl::Status& status) { Require(status.ok(), status.ToString()); }

template <typename T>
T Must(absl::StatusOr<T> result) {
  Must(result.status());
  return *std::move(result);
}

// Each of its commits counts itself, creates a note, and in time destroys an old one.
class Writer {
 public:
  Writer(const char* servers, slotstore::Handle<Counter> counter)
      : client_(servers), counter_(counter) {}

  void Run(const std::stop_token& stop) {
    for (; !stop.stop_requested(); ++commits_) {
      const std::string text = R"({"number":)" + std::to_string(commits_) + "}";
      slotstore::Batch batch;
      batch.Add(counter_, &Counter::commits, 1);
      batch.Create("notes", text);
      if (notes_.size() == kNotesOfEachWriter)
        batch.Destroy(AnyHandle::FromBits(notes_.extract(notes_.begin()).key()));
      const AnyHandle note = Must(client_.Commit(std::move(batch))).handles.at(0);
      Require(notes_.emplace(note.bits(), text).second, "a handle was issued twice");
      Require(Must(client_.Get(note)) == text, "a read missed the write before it");
    }
  }

  // Returns how many notes it has.
  size_t CheckNotes() const {
    for (const auto& [bits, text] : notes_)
      Require(Must(client_.Get(AnyHandle::FromBits(bits))) == text, "a note has changed");
    return notes_.size();
  }
  int64_t commits() const { return commits_; }

 private:
  const Client client_;
  const slotstore::Handle<Counter> counter_;
  std::map<uint64_t, std::string> notes_;
  int64_t commits_ = 0;
};

}  // namespace

int main(int argc, char** argv) {
  Require(argc == 2, "usage: old_game SERVERS");
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  const Client client(argv[1]);
  Must(client.CreatePool({"counters", slotstore::FixedType<Counter>()}));
  Must(client.CreatePool({"notes", "json"}));
  const auto counter = Must(client.Create("counters", Counter(), {.name = "commits"}));
  const slotstore::Session session = Must(slotstore::Session::Open(client));
  const AnyHandle avatar = Must(
      session.client().Create("notes", "{}", {.owner = session.id(), .destroy_with_owner = true}));

  std::vector<slotstore::Mirror> mirrors;
  mirrors.emplace_back(Client(argv[1]));
  mirrors.emplace_back(Client(argv[1]),
                       slotstore::MirrorOptions{.tick = std::chrono::milliseconds(50)});
  for (slotstore::Mirror& mirror : mirrors) Must(mirror.Sync());

  std::vector<Writer> writers;
  while (writers.size() < kWriters) writers.emplace_back(argv[1], counter);
  {
    std::vector<std::jthread> threads;
    threads.reserve(kWriters + 1);
    for (Writer& writer : writers)
      threads.emplace_back([&writer](const std::stop_token& stop) { writer.Run(stop); });
    threads.emplace_back([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(10))) {
        for (slotstore::Mirror& mirror : mirrors) mirror.Poll();
      }
    });
    std::cout << "playing\n" << std::flush;
    while (std::cin.get() != std::char_traits<char>::eof()) {
    }
  }

  int64_t commits = 0;
  size_t notes = 1;  // the avatar
  for (const Writer& writer : writers) {
    commits += writer.commits();
    notes += writer.CheckNotes();
  }
  Require(Must(client.Get(counter)).commits == commits, "a commit was lost, or applied twice");
  Require(Must(client.List("notes", {.page_size = 10'000})).size() == notes,
          "there are notes that nobody was told of");
  Must(session.status());
  Must(client.Get(avatar));
  for (slotstore::Mirror& mirror : mirrors) {
    Must(mirror.Sync());
    Require(mirror.Digest() == Must(client.Digest()).digest(), "a mirror differs");
    Require(mirror.resyncs() == 0, "a mirror had to resync");
  }
  std::cout << commits << " commits\n";
  return 0;
}
