// Bringing the past back: copies, rewinds, restored objects and backups.
#include <atomic>
#include <filesystem>
#include <thread>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/history/fixture.h"

namespace slotstore::test {
namespace {

using Restoring = WithHistory;

Outcome Slotstored(Words arguments) {
  arguments.insert(arguments.begin(), BIN_DIR "/slotstored");
  return RunToEnd(arguments);
}

TEST_F(Restoring, RewindIsARollbackThatKeepsWhatItUndoes) {
  const ServerProcess replica(kOnDisk, KeepingHistory({"--follow", server.address()}));
  Ok({"pool", "create", "p", "--type", "bytes"});
  const std::string sword = Ok({"create", "p", "sword"});
  const std::string digest = Ok({"digest"});
  Ok({"destroy", sword});
  const std::string later = Ok({"create", "p", "later"});
  Ok({"pool", "rules", "p", "--read", "true"});
  Mirror mirror(client);
  Must(mirror.Sync());

  Ok({"world", "rewind", "default", "--to", "2"});
  EXPECT_EQ(Ok({"digest"}), digest);
  EXPECT_THAT(Ctl({"get", later}), FailedWith("STALE_HANDLE", "rollback"));
  EXPECT_THAT(Ok({"pool", "rules", "p"}), HasSubstr("read"));
  Must(mirror.Sync());
  EXPECT_EQ(mirror.history_id(), client.history_id());
  EXPECT_THAT(Columns({"history", sword}, {3}),
              ElementsAre("create", "destroy", "create:rollback"));
  Ok({"destroy", sword});
  EXPECT_THAT(Ok({"create", "p", "new"}), testing::Not(testing::AnyOf(sword, later)));

  server.Restart(SIGKILL);
  ASSERT_TRUE(InSync(client, replica.client()));
  EXPECT_EQ(replica.Ok({"get", later, "--at", "4"}), "later");
  Ok({"world", "rewind", "default", "--to", "4"});
  EXPECT_EQ(Ok({"get", later}), "later");
}

TEST_F(Restoring, ChosenObjectsGetNewHandlesAndTheirPoolsPresentType) {
  Ok({"pool", "create", "bags", "--type", "json"});
  Ok({"pool", "create", "items", "--fields", "bag:ref,edge:i32", "--on-destroy", "cascade"});
  const std::string bag = Ok({"create", "bags", "{}", "--name", "bag"});
  const std::string sword = Ok({"create", "items", Concat(R"({"edge":3,"bag":)", Ref(bag), "}")});
  const std::string hero = Ok({"create", "bags", Concat(R"({"wears":)", Ref(bag), "}")});
  const std::string then = Now();
  Ok({"destroy", bag});
  Ok({"update", hero, "{}"});
  Ok({"pool", "upgrade", "items", "--fields", "bag:ref,damage:i64", "--rename", "edge=damage"});
  const std::string before = Now();
  EXPECT_THAT(Ctl({"restore", sword, "--at", then}), FailedWith("STALE_HANDLE", bag));
  EXPECT_EQ(Now(), before);

  std::map<std::string, std::string> now;
  for (const std::string& line : Lines(Ok({"restore", hero, "--at", then, "--deep"})))
    now.insert(std::pair<std::string, std::string>(absl::StrSplit(line, ' ')));
  ASSERT_EQ(now.size(), 3U);
  EXPECT_EQ(now[hero], hero);
  EXPECT_EQ(Ok({"get", hero}), Concat(R"({"wears":)", Ref(now[bag]), "}"));
  EXPECT_EQ(Ok({"get", now[sword]}), Concat(R"({"bag":)", Ref(now[bag]), R"(,"damage":3})"));
  EXPECT_EQ(Ok({"get", "@bag"}), "{}");
  for (const std::string& old : {bag, sword})
    EXPECT_THAT(Ctl({"get", old}), FailedWith("STALE_HANDLE", old));
}

TEST_F(Restoring, ExpiredObjectGetsTheTimeThatItHadLeft) {
  Ok({"pool", "create", "p", "--type", "bytes"});
  const std::string potion = Ok({"create", "p", "potion", "--ttl", "3600"});
  Ok({"set", potion, "--ttl", "0.001"});
  ASSERT_TRUE(Eventually([&] { return Ok({"list", "p"}).empty(); }));
  const LoadResult result =
      Must(History(client).Restore({Must(ParseHandle(potion))}, Moment::Revision(2)));
  const auto expiry = [&](const Client& reader, AnyHandle handle) {
    return Must(reader.GetMany({handle}, {.include_attributes = true}))[0]
        .attributes.expires_unix_ms;
  };
  EXPECT_GT(expiry(client, result.handle_pairs.at(0).second),
            expiry(client.At(Moment::Revision(2)), result.handle_pairs.at(0).first));
}

TEST_F(Restoring, ObjectsThatWereTransferredAreNotDuplicatedUnasked) {
  Ok({"world", "create", "other"});
  Ok({"pool", "create", "p", "--type", "bytes"});
  const std::string sword = Ok({"create", "p", "sword"});
  Ok({"transfer", sword, "--to", "other"});
  EXPECT_THAT(Columns({"history", sword}, {3}), ElementsAre("create", "destroy:transfer"));
  for (const Words& command :
       {Words{"restore", sword, "--at", "2"}, {"world", "rewind", "default", "--to", "2"}})
    EXPECT_THAT(Ctl(command), FailedWith("INVALID_REQUEST", "--allow-duplicates"));
  Ok({"restore", sword, "--at", "2", "--allow-duplicates"});
  EXPECT_EQ(Lines(Ok({"list", "p"})).size(), 1U);
}

TEST_F(Restoring, CopyOfThePresentOrThePastIsAWorldOfItsOwn) {
  Ok({"pool", "create", "p", "--type", "bytes"});
  const std::string handle = Ok({"create", "p", "first"});
  Ok({"update", handle, "second"});
  Ok({"world", "create", "match", "--from", "default"});
  Ok({"world", "create", "earlier", "--from", "default", "--at", "2"});
  EXPECT_EQ(Ok({"--world", "match", "digest"}), Ok({"digest"}));
  Ok({"--world", "earlier", "update", handle, "third"});
  EXPECT_THAT(Columns({"--world", "earlier", "history", handle}, {3, 4}),
              ElementsAre("exists \"first\"", "update \"third\""));
  EXPECT_EQ(Ok({"get", handle}), "second");
  EXPECT_NE(Must(client.InWorld("match").Digest()).header().history_id(),
            Must(client.Digest()).header().history_id());
  Ok({"world", "create", "empty"});
  EXPECT_THAT(Ctl({"world", "create", "empty", "--from", "default"}),
              FailedWith("WORLD_EXISTS", "empty"));
  EXPECT_THAT(Ctl({"world", "create", "new", "--from", "default", "--at", "99"}),
              FailedWith("HISTORY_UNAVAILABLE", ""));
  EXPECT_THAT(Ok({"world", "list"}), testing::Not(HasSubstr("new")));
}

TEST_F(Restoring, BackupOfABusyServerHasEveryWorldAtOneMoment) {
  const Client other = Must(client.CreateWorld("other"));
  std::vector<AnyHandle> counters;
  for (const Client& each : {client, other}) {
    Must(each.CreatePool({"p", "bytes"}));
    counters.push_back(Fill(each, "p", 20'000, "0").front());
  }
  std::atomic<int> count = 0;
  std::jthread writer([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); ++count) {
      Must(client.Update(counters[0], Concat(count + 1)));
      Must(other.Update(counters[1], Concat(count + 1)));
    }
  });
  ASSERT_TRUE(Eventually([&] { return count > 3; }));
  const Outcome backup = Slotstored({"backup", files / "backup", "--from", server.address()});
  writer = {};
  ASSERT_EQ(backup.exit_code, 0) << backup.err;
  EXPECT_THAT(Slotstored({"backup", files / "backup", "--from", server.address()}),
              FailedWith("IO_ERROR", "not empty"));

  server.Stop();
  EXPECT_THAT(Slotstored({"backup", files / "none", "--from", server.address()}),
              FailedWith("UNAVAILABLE", server.address()));
  EXPECT_EQ(Slotstored({"restore", files / "none", files / "nothing"}).exit_code, 1);
  std::filesystem::remove_all(server.data_dir());
  ASSERT_EQ(Slotstored({"restore", files / "backup", server.data_dir()}).exit_code, 0);
  server.Start();
  EXPECT_ERROR(client.Get(counters[0]), Reason::kHistoryChanged);
  const int first = std::stoi(Ok({"get", ToString(counters[0])}));
  EXPECT_GT(first, 3);
  EXPECT_THAT(std::stoi(Ok({"--world", "other", "get", ToString(counters[1])})),
              testing::AnyOf(first, first - 1));
  EXPECT_EQ(Ok({"digest", "--at", Now()}), Ok({"digest"}));
}

}  // namespace
}  // namespace slotstore::test
