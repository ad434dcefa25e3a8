// Mirrors that play the past.
#include <limits>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/history/fixture.h"

namespace slotstore::test {
namespace {

using Replaying = WithHistory;
using std::chrono::milliseconds;

constexpr double kAtOnce = std::numeric_limits<double>::infinity();

void PlayToEnd(Mirror& mirror) {
  ASSERT_TRUE(Eventually([&] { return mirror.Poll(), mirror.replay_ended(); })) << mirror.status();
}

std::map<AnyHandle, std::string> Contents(const Objects& objects) {
  std::map<AnyHandle, std::string> contents;
  for (const auto& object : objects) contents[object.handle] = object.value;
  return contents;
}

TEST_F(Replaying, EverySelectionEndsAsTheWorldWasAcrossSnapshotsAndARewind) {
  Ok({"pool", "create", "p", "--type", "json"});
  digests.Churn(server, client, 2);
  Ok({"world", "rewind", "default", "--to", "9"});
  digests.Churn(server, client, 2);
  const Moment end = Moment::Revision(Must(client.Revision()) - 3);
  const Query top = Query("p").OrderBy("n", kDescending).Limit(2);
  for (const auto& [tick, live] : {std::pair(0, false), {20, false}, {0, true}, {20, true}}) {
    std::map<AnyHandle, std::string> held;
    const auto put = [&](const MirrorEvent& event) { held[event.handle] = event.value; };
    MirrorOptions options{.tick = milliseconds(tick),
                          .on_create = put,
                          .on_update = put,
                          .on_destroy = [&](const MirrorEvent& event) { held.erase(event.handle); },
                          .replay = Replay{Moment::Revision(3), end, kAtOnce}};
    if (live) options.queries = {top};
    Mirror mirror(client, options);
    PlayToEnd(mirror);
    EXPECT_EQ(mirror.revision(), end.message().revision());
    EXPECT_EQ(held, Contents(Must(client.At(end).Find(live ? top : Query("p")))));

    // A camera can still move once the replay has ended.
    const Query bottom = Query("p").OrderBy("n").Limit(1);
    Must(mirror.Select({.queries = {bottom}}));
    Must(mirror.Sync());
    EXPECT_EQ(held, Contents(Must(client.At(end).Find(bottom))));
  }
}

TEST_F(Replaying, SlowReplayShowsEachRevisionNoSoonerThanItsTimeAndOutlastsARestart) {
  Must(client.CreatePool({"p", "bytes"}));
  const AnyHandle handle = Must(client.Create("p", "0"));
  const auto start = std::chrono::steady_clock::now();
  int writes = 0;
  ASSERT_TRUE(Eventually([&] {
    Must(client.Update(handle, Concat(++writes)));
    return std::chrono::steady_clock::now() > start + milliseconds(200);
  }));
  std::vector<uint64_t> times;
  Must(History(client).ForEachRevision(Moment::Revision(2), [&](const v1::RevisionSummary& each) {
    times.push_back(each.revision().unix_ms());
    return absl::OkStatus();
  }));
  ASSERT_EQ(times.size(), static_cast<size_t>(writes));

  std::vector<int> seen;
  const MirrorOptions options{
      .on_update =
          [&](const MirrorEvent& event) { seen.push_back(std::stoi(std::string(event.value))); },
      .replay = Replay{.from = Moment::Revision(2), .speed = 0.25}};
  const auto played = std::chrono::steady_clock::now();
  Mirror mirror(client, options);
  PlayToEnd(mirror);
  EXPECT_GE(std::chrono::steady_clock::now() - played,
            milliseconds(4 * (times.back() - times.front())));
  EXPECT_EQ(seen.size(), times.size());

  seen.clear();
  Mirror interrupted(client, options);
  Must(interrupted.WaitFor(4));
  server.Restart(SIGKILL);
  PlayToEnd(interrupted);
  EXPECT_TRUE(std::ranges::is_sorted(seen));
  EXPECT_EQ(seen.back(), writes);
}

TEST_F(Replaying, WhatCannotBePlayedStopsTheMirrorWithTheReason) {
  Mirror future(client, {.replay = Replay{Moment::Revision(7)}});
  EXPECT_ERROR(future.Sync(), Reason::kHistoryUnavailable);
  Mirror local(Client::Local(), {.replay = Replay()});
  EXPECT_ERROR(local.Sync(), Reason::kHistoryUnavailable);
  EXPECT_THAT(Ctl({"--world", "none", "watch", "--replay", "0"}),
              FailedWith("WORLD_NOT_FOUND", ""));
}

}  // namespace
}  // namespace slotstore::test
