// Reading a world as it was, an object's history, and diffs.
#include <filesystem>

#include <absl/time/clock.h>

#include "slotstore/core/contract/time_text.h"
#include "slotstore/tests/history/fixture.h"

namespace slotstore::test {
namespace {

using Reading = WithHistory;
using testing::Not;

std::string TimeIn(std::chrono::milliseconds wait) {
  return internal::TimeText(absl::ToUnixMillis(absl::Now()) + wait.count());
}

TEST_F(Reading, EveryRevisionIsAsItWasThroughSnapshotsLoadsAndRestarts) {
  Ok({"pool", "create", "p", "--type", "json"});
  const Client neighbor = Must(client.CreateWorld("neighbor"));
  Must(neighbor.CreatePool({"q", "bytes"}));
  digests.Churn(server, client, 3);
  Ok({"save", files / "early"});
  Fill(neighbor, "q", 100, std::string(1000, 'n'));
  digests.Churn(server, client, 2);
  Ok({"load", files / "early", "--rollback"});
  digests.Note(client);
  server.Restart(SIGKILL);
  digests.Churn(server, client, 3);
  digests.ExpectAllReadable(client);
  server.Restart();
  digests.ExpectAllReadable(client);

  const auto& [revision, digest] = *std::next(digests.all().begin(), 7);
  Ok({"save", files / "then", "--at", Concat(revision)});
  EXPECT_THAT(Ok({"verify", files / "then"}), HasSubstr(digest));
  EXPECT_THAT(Ctl({"digest", "--at", "999999"}), FailedWith("HISTORY_UNAVAILABLE", "only reached"));
}

TEST_F(Reading, CommandsTakeARevisionOrATimeAndThePoolsOfThatDay) {
  Ok({"pool", "create", "units", "--fields", "hp:i32"});
  const std::string unit = Ok({"create", "units", R"({"hp":30})", "--name", "hero"});
  const std::string time = Columns({"history"}, {1}).back();
  ASSERT_TRUE(Eventually([&] {
    Ok({"update", unit, R"({"hp":5})"});
    return Columns({"history", "--since", "2"}, {1}).front() > time;
  }));
  Ok({"pool", "upgrade", "units", "--fields", "health:i64", "--rename", "hp=health"});
  Ok({"pool", "drop", "units"});
  for (const std::string& at : {std::string("2"), time}) {
    EXPECT_EQ(Ok({"get", unit, "--at", at}), R"({"hp":30})");
    EXPECT_EQ(Ok({"get", "@hero", "--at", at}), R"({"hp":30})");
    EXPECT_EQ(Ok({"list", "units", "--at", at}), unit);
    EXPECT_EQ(Ok({"query", "units", "--where", "hp > 10", "--at", at}), unit);
  }
  EXPECT_EQ(Ok({"query", "units", "--where", "hp > 10", "--count", "--at", "3"}), "0");
  EXPECT_THAT(Ctl({"get", unit, "--at", "1"}), FailedWith("INVALID_HANDLE", unit));
  EXPECT_THAT(Ctl({"list", "units", "--at", "2001-01-01T00:00:00+02:00"}),
              FailedWith("HISTORY_UNAVAILABLE", "begins with revision 0"));
  EXPECT_EQ(Ctl({"get", unit, "--at", "yesterday"}).exit_code, 2);
  EXPECT_ERROR(client.At(Moment::Revision(2)).Update(Target::Named("hero"), "x"),
               Reason::kInvalidRequest, "in the past");
}

TEST_F(Reading, ObjectsHistoryNamesWhoWroteAndWhatEndedIt) {
  const std::string token = "deploy-0123456789abcdef";
  RestartWith(KeepingHistory({"--token-file", File("tokens", "deploy " + token + " admin\n")}));
  const auto run = [&](Words words) {
    words.insert(words.begin(), {"--token", token});
    return Ok(words);
  };
  const auto story = [&](const std::string& object) {
    return Columns({"--token", token, "history", object}, {2, 3});
  };
  run({"pool", "create", "bags", "--type", "json"});
  run({"pool", "create", "items", "--type", "json", "--on-destroy", "cascade"});
  run({"pool", "create", "notes", "--type", "json", "--on-destroy", "clear"});
  const std::string bag = run({"create", "bags", "{}"});
  const std::string in_bag = Concat(R"({"in":)", Ref(bag), "}");
  const std::string sword = run({"create", "items", in_bag, "--name", "sword"});
  const std::string note = run({"create", "notes", in_bag});
  const std::string session = run({"session", "open", "--ttl", "3600"});
  const std::string held = run(
      {"--session", session, "create", "bags", "1", "--owner", session, "--destroy-with-owner"});
  run({"patch", sword, "--merge-patch", File("patch", R"({"edge":3})")});
  run({"destroy", bag});
  run({"session", "close", session});
  const std::string brief = run({"create", "bags", "2", "--ttl", "0.05"});
  ASSERT_TRUE(Eventually([&] { return run({"list", "bags"}).empty(); }));
  const std::string second = run({"create", "items", "{}", "--name", "sword"});
  run({"pool", "clear", "items"});

  EXPECT_THAT(story(sword), ElementsAre("token:deploy create", "token:deploy update",
                                        "token:deploy destroy:cascade=" + bag));
  EXPECT_THAT(Lines(run({"history", sword})).at(1), HasSubstr(R"("edge":3})"));
  EXPECT_THAT(story(note),
              ElementsAre("token:deploy create", "token:deploy update:reference-cleared=" + bag));
  EXPECT_THAT(story(held), ElementsAre(Concat("token:deploy,session:", session, " create"),
                                       "token:deploy destroy:session-end"));
  EXPECT_THAT(story(brief), ElementsAre("token:deploy create", "server destroy:expiry"));
  EXPECT_THAT(story(second),
              ElementsAre("token:deploy create", "token:deploy destroy:pool-cleared"));
  EXPECT_EQ(story("@sword").size(), 5U);
  EXPECT_THAT(Columns({"--token", token, "history", sword, "--since", "6"}, {0, 3}),
              ElementsAre("6 exists", "9 update", "10 destroy:cascade=" + bag));
}

TEST_F(Reading, LongHistoriesAndDiffsComeInPagesWithNothingLostOrRepeated) {
  Must(client.CreatePool({"p", "bytes"}));
  const std::vector<AnyHandle> objects = Fill(client, "p", 2500, "v");
  for (int i = 0; i < 12; ++i) Must(client.Update(objects[0], std::string(300'000, 'a' + i)));
  std::vector<uint64_t> revisions;
  Must(History(client).ForEachChange(objects[0], {}, [&](const v1::ObjectChange& change) {
    revisions.push_back(change.revision().number());
    return absl::OkStatus();
  }));
  EXPECT_THAT(revisions, ElementsAre(2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14));
  const Words lines = Lines(Ok({"diff", "1"}));
  EXPECT_EQ(std::set(lines.begin(), lines.end()).size(), objects.size());
  EXPECT_THAT(lines.front(), HasSubstr(R"({"$bytes":300002})"));
}

TEST_F(Reading, DiffOfRevisionsAndOfSavegamesGoesByField) {
  Ok({"pool", "create", "p", "--type", "json"});
  Ok({"create", "p", R"({"stats":{"hp":30,"mp":1},"bag":[1,2],"odd key":0})"});
  Ok({"create", "p", "7", "--name", "gone"});
  Ok({"save", files / "a"});
  Ok({"update", "1:1:0", R"({"stats":{"hp":5,"mp":1},"bag":[1],"new":true})", "--zone", "3"});
  Ok({"destroy", "@gone"});
  Ok({"pool", "create", "raw", "--type", "bytes"});
  Ok({"create", "raw", "ff00", "--encoding", "hex"});
  Ok({"save", files / "b", "--format", "json"});
  const auto expected =
      ElementsAre("pool - type - bytes", "update 1:1:0 stats.hp 30 5", "update 1:1:0 bag[1] 2 -",
                  R"(update 1:1:0 _value["odd key"] 0 -)", "update 1:1:0 new - true",
                  "update 1:1:0 _zone - 3", "destroy 1:1:1 _value 7 -",
                  R"(destroy 1:1:1 _name "gone" -)", R"(create 2:1:0 _value - {"$base64":"/wA="})");
  EXPECT_THAT(Columns({"diff", "3", Now()}, {0, 1, 3, 4, 5}), expected);
  EXPECT_THAT(Columns({"diff", files / "a", files / "b"}, {0, 1, 3, 4, 5}), expected);
  EXPECT_EQ(Lines(Ok({"diff", "3", "--pool", "raw"})).size(), 2U);
  EXPECT_EQ(Ok({"diff", "3", "3"}), "");
  EXPECT_THAT(Ctl({"diff", "3", files / "b"}), FailedWith("INVALID_REQUEST", "only with another"));
}

TEST_F(Reading, HandlesFromBeforeThePresentHistoryIdAreRefused) {
  Ok({"pool", "create", "p", "--type", "bytes"});
  const std::string handle = Ok({"create", "p", "old", "--name", "it"});
  Ok({"world", "create", "other"});
  Ok({"--world", "other", "pool", "create", "p", "--type", "bytes"});
  EXPECT_EQ(Ok({"--world", "other", "create", "p", "stranger"}), handle);
  Ok({"--world", "other", "save", files / "other"});
  Ok({"load", files / "other", "--rollback"});

  EXPECT_THAT(Ctl({"get", handle, "--at", "2"}), FailedWith("HISTORY_CHANGED", "revision 2"));
  EXPECT_THAT(Ctl({"restore", handle, "--at", "2"}), FailedWith("HISTORY_CHANGED", "history id"));
  EXPECT_THAT(Ctl({"diff", "2"}), FailedWith("HISTORY_CHANGED", "cannot be compared"));
  EXPECT_EQ(Ok({"get", "@it", "--at", "2"}), "old");
  EXPECT_THAT(Ok({"history", handle}), Not(HasSubstr("old")));
  EXPECT_THAT(Columns({"history", "@it"}, {3}), ElementsAre("create", "destroy:rollback"));
  const Client fresh = server.client();
  EXPECT_EQ(Must(fresh.At(Moment::Revision(2)).List("p")).size(), 1U);
  EXPECT_EQ(fresh.history_id(), 0U);
  const uint64_t present = Must(fresh.Digest()).header().history_id();
  EXPECT_ERROR(fresh.At(Moment::Revision(2)).List("p"), Reason::kHistoryChanged);

  Ok({"world", "rewind", "default", "--to", "2"});
  EXPECT_EQ(Ok({"get", handle}), "old");
  EXPECT_NE(Must(server.client().Digest()).header().history_id(), present);
}

TEST_F(Reading, TokenForOnePoolLearnsNothingOfAnothersPast) {
  Ok({"pool", "create", "p", "--type", "json"});
  Ok({"pool", "create", "vault", "--type", "json"});
  Ok({"create", "p", "1"});
  const std::string gold = Ok({"create", "vault", "\"secret\"", "--name", "gold"});
  const std::string token = "scoped-0123456789abcdef";
  RestartWith(
      KeepingHistory({"--token-file", File("tokens", "scoped " + token + " read pool=p\n")}));
  for (const Words& command : {Words{"get", gold, "--at", "4"},
                               {"history", gold},
                               {"history"},
                               {"history", "@gold"},
                               {"diff", "0"},
                               {"digest", "--at", "4"},
                               {"watch", "--replay", "0"}}) {
    Words words = {"--token", token};
    words.insert(words.end(), command.begin(), command.end());
    const Outcome outcome = Ctl(words);
    EXPECT_THAT(outcome.out + outcome.err,
                testing::AllOf(Not(HasSubstr("secret")), Not(HasSubstr("vault"))));
  }
  EXPECT_EQ(Ok({"--token", token, "get", "1:1:0", "--at", "4"}), "1");
  // A pool that is hidden cannot be told from one that there never was.
  EXPECT_EQ(Ctl({"--token", token, "history", gold, "--since", "4"}).exit_code,
            Ctl({"--token", token, "history", "9:1:0", "--since", "4"}).exit_code);
}

TEST_F(Reading, TimeInTheFutureIsRefusedAndShortensNoTimeToLive) {
  Ok({"pool", "create", "p", "--type", "json"});
  Ok({"create", "p", "1", "--ttl", "30", "--name", "brief"});
  EXPECT_THAT(Ctl({"world", "rewind", "default", "--to", TimeIn(std::chrono::hours(1))}),
              FailedWith("HISTORY_UNAVAILABLE", "in the future"));
  Ok({"world", "rewind", "default", "--to", TimeIn(std::chrono::seconds(50))});
  Ok({"create", "p", "2", "--ttl", "0.05"});
  ASSERT_TRUE(Eventually([&] { return Lines(Ok({"list", "p"})).size() < 2; }));
  EXPECT_EQ(Ok({"get", "@brief"}), "1");
}

TEST_F(Reading, ReplicaThatIsCutOffDoesNotAnswerForATimeAfterThat) {
  Ok({"pool", "create", "p", "--type", "json"});
  Ok({"create", "p", "1", "--name", "it"});
  const ServerProcess replica(kOnDisk, {"--follow", server.address()});
  const auto read_at = [&](const std::string& time) {
    return replica.Ctl({"--timeout", "1", "get", "@it", "--at", time});
  };
  ASSERT_TRUE(
      Eventually([&] { return read_at(TimeIn(std::chrono::milliseconds(-1))).exit_code == 0; }));
  server.Stop();
  EXPECT_THAT(read_at(TimeIn(std::chrono::seconds(1))), FailedWith("UNAVAILABLE", "may lack"));
}

TEST_F(Reading, RevisionsOfReleaseOneSayThatTheyHaveNoTimeOrAuthor) {
  server.Stop();
  std::filesystem::remove_all(server.data_dir());
  std::filesystem::copy(FIXTURES "/data-v1", server.data_dir());
  server.Start(Words{"--keep-history", "1h"});
  const std::string last = Now();
  const Words old = Columns({"history"}, {1, 2});
  ASSERT_FALSE(old.empty());
  EXPECT_THAT(old, testing::Each("unknown unknown"));
  EXPECT_EQ(Ok({"digest", "--at", last}), Ok({"digest"}));
  EXPECT_EQ(Ok({"digest", "--at", TimeIn(std::chrono::seconds(10))}), Ok({"digest"}));
  EXPECT_THAT(Ctl({"digest", "--at", "2020-01-01T00:00:00Z"}),
              FailedWith("HISTORY_UNAVAILABLE", "release 1.0"));
  Ok({"pool", "create", "later", "--type", "bytes"});
  EXPECT_THAT(Columns({"history", "--since", last}, {2}), ElementsAre("anonymous"));
}

TEST_F(Reading, StoredHistoryOfAMovedWorldOpensWhole) {
  server.Stop();
  std::filesystem::remove_all(server.data_dir());
  std::filesystem::copy(FIXTURES "/data-v1-history", server.data_dir());
  server.Start(Words{"--keep-history", "36500d"});
  EXPECT_EQ(Ok({"digest", "--at", "2027-01-02T10:03:28.430Z"}), "33c44a048e4038b70cc286817a4bbe74");
  EXPECT_EQ(Ok({"digest", "--at", "9"}), "de50261a1b786f9cbc977346161ffdb7");
  EXPECT_THAT(
      Columns({"history", "@sword"}, {0, 1, 3}),
      ElementsAre("4 2027-01-02T10:03:28.429Z create", "5 2027-01-02T10:03:28.466Z destroy:cascade",
                  "6 2027-01-02T10:03:28.500Z create:rollback"));
}

TEST(TimeText, TakesRfc3339AndDurationsAsPeopleWriteThem) {
  EXPECT_EQ(internal::TimeText(Must(internal::ParseTime("2027-01-02 16:04:05.1239+01:00"))),
            "2027-01-02T15:04:05.123Z");
  for (const char* text : {"2027-01-02T15:04:05", "2027-01-02", "infinite-future", ""})
    EXPECT_ERROR(internal::ParseTime(text), Reason::kInvalidRequest);
  EXPECT_EQ(Must(internal::ParseTimeSpan("1d1h30m")), std::chrono::minutes(25 * 60 + 30));
  EXPECT_EQ(Must(internal::ParseTimeSpan("0")).count(), 0);
  for (const char* text : {"24", "-1h", "inf", "1 week", "", "99999999d"})
    EXPECT_ERROR(internal::ParseTimeSpan(text), Reason::kInvalidRequest);
}

}  // namespace
}  // namespace slotstore::test
