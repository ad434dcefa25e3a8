// Random chains of changes to a type, against a model in which a field has an identity.
#include <algorithm>
#include <map>
#include <random>

#include <absl/strings/str_join.h>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

// A type whose fields are integers. The values are small, so any width holds them.
class TypeModel {
 public:
  using Object = std::map<int, int>;  // by the fields' identities

  TypeModel(uint32_t seed, bool proto) : random_(seed), proto_(proto) {
    for (int i = 0; i < 3; ++i) AddField();
  }

  // Makes a few changes at once, and returns the arguments that name them.
  Words Change() {
    const std::vector<Field> before = fields_;
    for (size_t count = 1 + Below(3); count > 0; --count) {
      Field& field = fields_[Below(fields_.size())];
      switch (Below(5)) {
        case 0:
          AddField();
          break;
        case 1:
          if (fields_.size() > 1) fields_.erase(fields_.begin() + (&field - fields_.data()));
          break;
        case 2:
          field.name = UnusedName();
          break;
        case 3:
          field.type = Below(4);
          break;
        default:
          std::shuffle(fields_.begin(), fields_.end(), random_);
      }
    }
    Words words;
    for (const Field& old : before) {
      const auto now = std::ranges::find(fields_, old.identity, &Field::identity);
      if (now == fields_.end()) words.insert(words.end(), {"--drop", old.name});
      if (now != fields_.end() && now->name != old.name)
        words.insert(words.end(), {"--rename", old.name + "=" + now->name});
    }
    return words;
  }

  // A proto's fields are numbered by their places, so the numbers shift and are reused.
  std::string Declaration() const {
    Words parts;
    for (const Field& field : fields_) {
      parts.push_back(proto_ ? Concat(Words{"int32", "uint32", "sint32", "fixed32"}[field.type],
                                      " ", field.name, " = ", parts.size() + 1, ";")
                             : Concat(field.name, ":", Words{"u8", "i16", "u32", "i64"}[field.type],
                                      "=", field.identity));
    }
    return proto_ ? "message M {" + absl::StrJoin(parts, " ") + "}" : absl::StrJoin(parts, ",");
  }

  Object Invent() {
    Object object;
    for (const Field& field : fields_) object[field.identity] = 1 + static_cast<int>(Below(200));
    return object;
  }

  std::string JsonOf(const Object& object) const {
    Words members;
    for (const Field& field : fields_) {
      const auto found = object.find(field.identity);
      if (found != object.end() || !proto_)
        members.push_back(Concat("\"", field.name,
                                 "\":", found != object.end() ? found->second : field.identity));
    }
    return "{" + absl::StrJoin(members, ",") + "}";
  }

 private:
  struct Field {
    int identity;
    std::string name;
    size_t type;
  };

  size_t Below(size_t count) { return random_() % count; }
  std::string UnusedName() { return Concat("f", ++names_); }
  void AddField() {
    const Field field{++identities_, UnusedName(), Below(4)};
    fields_.insert(fields_.begin() + static_cast<ptrdiff_t>(Below(fields_.size() + 1)), field);
  }

  std::mt19937 random_;
  const bool proto_;
  std::vector<Field> fields_;
  int identities_ = 0;
  int names_ = 0;
};

class SchemaChains : public WithServer {
 protected:
  void Run(uint32_t seed, bool proto) {
    SCOPED_TRACE(Concat("seed ", seed));
    const std::string name = Concat("world ", seed);
    const Client world = Must(client.CreateWorld(name));
    Mirror mirror(world);
    TypeModel model(seed, proto);
    const auto declare = [&](const char* command, Words words) {
      words.insert(words.begin(), {"--world", name, "pool", command, "p"});
      if (proto)
        words.insert(words.end(), {"--type", "proto:M", "--schema", Proto(model.Declaration())});
      if (!proto) words.insert(words.end(), {"--fields", model.Declaration()});
      Ok(words);
    };
    std::vector<TypeModel::Object> objects;
    const auto expect_objects = [&](size_t first, size_t count) {
      const Objects stored = Must(world.List("p", {.json = true, .record_json = true}));
      ASSERT_EQ(stored.size(), first + count);
      for (size_t i = 0; i < count; ++i)
        EXPECT_EQ(stored[first + i].value, model.JsonOf(objects[i]));
    };

    declare("create", {});
    for (int step = 0; step < 8; ++step) {
      Must(world.Create("p", model.JsonOf(objects.emplace_back(model.Invent())),
                        {.json = true, .record_json = true}));
      Must(world.Save(files / Concat(step),
                      {step % 2 == 0 ? SaveFormat::kBinary : SaveFormat::kJson}));
      declare("upgrade", model.Change());
      if (step == 4) server.Restart(seed % 2 == 0 ? SIGKILL : SIGTERM);
      expect_objects(0, objects.size());
    }
    Must(mirror.Sync());
    EXPECT_EQ(mirror.Digest(), Must(world.Digest()).digest());
    for (size_t step = 0; step < objects.size(); ++step) {
      SCOPED_TRACE(Concat("the save of step ", step));
      Must(world.Load(files / Concat(step), {.mode = LoadMode::kRollback, .migrate = true}));
      expect_objects(0, step + 1);
      Must(world.Load(files / Concat(step), {.mode = LoadMode::kMerge, .migrate = true}));
      expect_objects(step + 1, step + 1);
    }
    EXPECT_TRUE(InSync(world, replica.client().InWorld(name)));
  }

  const ServerProcess replica{kOnDisk, {"--follow", server.address()}};
};

TEST_F(SchemaChains, OfRecordsAgreeWithTheModel) {
  for (uint32_t seed = 1; seed <= 6; ++seed) Run(seed, /*proto=*/false);
}

TEST_F(SchemaChains, OfMessagesAgreeWithTheModel) {
  for (uint32_t seed = 1; seed <= 6; ++seed) Run(seed, /*proto=*/true);
}

}  // namespace
}  // namespace slotstore::test
