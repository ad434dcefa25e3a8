// slotctl's commands for expressions, queries, indexes and events.
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

class QueryCommands : public WithServer {
 protected:
  void SetUp() override {
    Ok({"pool", "create", "units", "--fields", "points:i32,x:f32,y:f32"});
    Ok({"create", "units", R"({"points":10,"x":0,"y":0})", "--name", "ann"});
    Ok({"create", "units", R"({"points":30,"x":-3,"y":4})"});
    Ok({"create", "units", R"({"points":20,"x":-1,"y":0})"});
  }

  // It has printed its snapshot when this returns.
  std::unique_ptr<Process> Watch(Words options, int revisions) const {
    options.insert(options.begin(),
                   {BIN_DIR "/slotctl", "--server", server.address(), "watch", "--until-revision",
                    Concat(Must(client.Revision()) + revisions)});
    auto watch = std::make_unique<Process>(options);
    EXPECT_TRUE(Eventually([&] { return !watch->out().empty(); }));
    return watch;
  }
};

TEST_F(QueryCommands, EvalNeedsNoServer) {
  server.Stop();
  EXPECT_EQ(Ok({"eval", "[1 + 2 * 3, params.who + '!', 1.0 / 4.0]", "--param", "who=\"Ann\""}),
            R"([7,"Ann!",0.25])");
  EXPECT_THAT(Ctl({"eval", "1 +"}), FailedWith("INVALID_EXPRESSION", "column 4"));
  EXPECT_THAT(Ctl({"eval", "1 / 0"}), FailedWith("INVALID_EXPRESSION", "zero"));
  EXPECT_THAT(Ctl({"eval", "params.who", "--param", "who=Ann"}),
              FailedWith("INVALID_VALUE", "double quotes"));
}

TEST_F(QueryCommands, FilterOrderCountRankAndExplain) {
  for (const bool indexed : {false, true}) {
    EXPECT_EQ(Ok({"query", "units", "--where", "points >= params.least", "--param", "least=20"}),
              "1:1:1\n1:1:2");
    EXPECT_EQ(Ok({"query", "units", "--order-by", "points:desc", "--limit", "1", "--values"}),
              R"(1:1:1 {"points":30,"x":-3,"y":4})");
    EXPECT_EQ(Ok({"query", "units", "--where", "points < 30", "--count"}), "2");
    EXPECT_EQ(Ok({"rank", "@ann", "--order-by", "points:desc"}), "3");
    EXPECT_EQ(Ok({"rank", "@ann", "--order-by", "points:desc", "--around", "1"}),
              "2 1:1:2\n3 1:1:0");
    EXPECT_EQ(Ok({"query", "units", "--near", "@ann", "--within", "5", "--on", "x,y"}),
              "1:1:0\n1:1:2\n1:1:1");
    EXPECT_THAT(Ok({"query", "units", "--where", "points == 20", "--explain"}),
                HasSubstr(indexed ? "index: ranking\nexamined: 1\n" : "scanned\nexamined: 3\n"));
    Ok({"index", "create", "units", "ranking", "--on", "points", "--unique"});
  }
  EXPECT_THAT(Ctl({"query", "units", "--near", "-3,4", "--within", "1"}),
              FailedWith("INVALID_REQUEST", "spatial index"));
  Ok({"index", "create", "units", "map", "--on", "x,y", "--spatial"});
  EXPECT_EQ(Ok({"query", "units", "--near", "-3,4", "--within", "1"}), "1:1:1");
  EXPECT_THAT(Ctl({"create", "units", R"({"points":10})"}), FailedWith("DUPLICATE_KEY", "ranking"));
  EXPECT_THAT(Ctl({"query", "units", "--where", "pionts > 1"}),
              FailedWith("INVALID_EXPRESSION", "\"points\""));
  EXPECT_EQ(server.Metric(R"(slotstore_pool_index_entries{world="default",pool="units"})"), 6);
  EXPECT_THAT(Ok({"stats"}), HasSubstr("ranking"));
  Ok({"index", "drop", "units", "ranking"});
  EXPECT_THAT(Lines(Ok({"index", "list"})),
              ElementsAre(testing::StartsWith("units\tmap\tspatial\tx,y\t3\t")));
  EXPECT_EQ(Ok({"query", "units", "--where", "x < 0", "--destroy"}), "2");
  EXPECT_EQ(Ok({"list", "units"}), "1:1:0");
}

TEST_F(QueryCommands, QuerySaysOnHowManyObjectsItFailedAndAnIndexThatNoneHasItsField) {
  Ok({"pool", "create", "notes", "--type", "json"});
  Ok({"import", "notes", "-"}, "{\"n\":1}\n{\"m\":1}\n{\"n\":\"one\"}\n");
  const Outcome found = Ctl({"query", "notes", "--where", "n > 0"});
  EXPECT_EQ(found.out, "2:1:0\n");
  EXPECT_THAT(found.err, HasSubstr("failed on 2 objects"));
  EXPECT_THAT(Ctl({"index", "create", "notes", "i", "--on", "nn"}).err, HasSubstr("no object"));
}

TEST_F(QueryCommands, WritesTakeAGuardOnTheValue) {
  const std::string patch = File("patch.json", R"({"points":1})");
  for (Words write : std::vector<Words>{{"update", "@ann", R"({"points":1})"},
                                        {"patch", "@ann", "--merge-patch", patch},
                                        {"add", "@ann", "-9", "--pointer", "/points"},
                                        {"destroy", "@ann"}}) {
    Ok({"update", "@ann", R"({"points":10})"});
    write.insert(write.end(), {"--if", "points >= params.price", "--param", "price=11"});
    EXPECT_THAT(Ctl(write), FailedWith("GUARD_FAILED", "1:1:0"));
    EXPECT_EQ(Ok({"get", "@ann", "--pointer", "/points"}), "10");
    write.back() = "price=10";
    Ok(write);
    EXPECT_EQ(Ok({"query", "units", "--where", "points == 10"}), "");
  }
}

TEST_F(QueryCommands, WatchPrintsWhatEntersAndLeavesAndEventsAsText) {
  const auto watch =
      Watch({"units", "--order-by", "points:desc", "--limit", "1", "--topics", "chat"}, 4);
  Ok({"add", "@ann", "90", "--pointer", "/points"});
  Ok({"emit", "chat", "good game"});
  Ok({"emit", "chat", "two\nlines \x1b[2J"});
  Ok({"emit", "other", "unheard"});
  EXPECT_EQ(watch->Wait(), 0);
  EXPECT_THAT(
      Lines(watch->out()),
      ElementsAre(HasSubstr("create-pool"), testing::StartsWith("4 create 1:1:1"), "5 leave 1:1:1",
                  testing::StartsWith("5 enter 1:1:0"), "6 event chat good game",
                  testing::AllOf(testing::StartsWith("7 event chat \"two"),
                                 testing::Not(HasSubstr("\x1b")))));
  EXPECT_THAT(Ctl({"watch", "units", "--where", "pionts > 1"}),
              FailedWith("INVALID_EXPRESSION", "\"points\""));
}

}  // namespace
}  // namespace slotstore::test
