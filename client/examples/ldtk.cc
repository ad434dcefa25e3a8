// Turns an LDtk project into a prefab: a pool for its levels and one for each type of entity, with
// the editor's "iid" links as real references. It saves that, merges it twice into another server,
// and checks that each copy refers only to itself.
//
//   slotstore-ldtk PROJECT.ldtk PREFAB_FILE FIRST_SERVER SECOND_SERVER
#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <map>
#include <set>
#include <sstream>

#include "slotstore/client/client.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/patch.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/json/walker.h"

namespace {

namespace json = slotstore::json;
using slotstore::AnyHandle;
using slotstore::Client;

// A level or an entity. Its iid becomes its name.
struct Thing {
  std::string pool;
  json::Value document;
  // Where the document refers to another thing: pairs of JSON Pointer and iid.
  std::vector<std::pair<std::string, std::string>> links;
  AnyHandle handle;
};
using Things = std::map<std::string, Thing>;

std::string Text(json::View value) { return std::string(value.AsString().value_or("")); }

// Reads the levels of all of a project's worlds, and their entities.
class ProjectReader {
 public:
  ProjectReader(json::Store& store, std::filesystem::path path)
      : store_(store), path_(std::move(path)) {}

  absl::StatusOr<Things> Read() && {
    SLOTSTORE_ASSIGN_OR_RETURN(const json::Value project, ReadFile(path_));
    if (!project.view()["levels"] && !project.view()["worlds"])
      return Problem(path_, "is not an LDtk project: it has neither levels nor worlds");
    SLOTSTORE_RETURN_IF_ERROR(AddLevels(project.view()));
    for (const auto [none, world] : project.view()["worlds"].children())
      SLOTSTORE_RETURN_IF_ERROR(AddLevels(world));
    return std::move(things_);
  }

 private:
  static absl::Status Problem(const std::filesystem::path& path, std::string_view text) {
    return absl::InvalidArgumentError(slotstore::internal::Quote(path.string()) + " " +
                                      std::string(text));
  }

  absl::StatusOr<json::Value> ReadFile(const std::filesystem::path& path) {
    std::ostringstream bytes;
    if (!(bytes << std::ifstream(path).rdbuf()))
      return Problem(path, "cannot be read, or is empty");
    const absl::StatusOr<std::string> text = slotstore::internal::DecodeText(bytes.str());
    absl::StatusOr<json::Value> value = text.ok() ? store_.Parse(*text) : text.status();
    if (value.ok()) return value;
    return Problem(path, "is not JSON: " + std::string(value.status().message()));
  }

  absl::Status AddLevels(json::View world) {
    for (const auto [none, level] : world["levels"].children()) {
      // A project with separate level files has only each level's outline.
      std::string file = Text(level["externalRelPath"]);
      if (file.empty() || level["layerInstances"].size() != 0) {
        SLOTSTORE_RETURN_IF_ERROR(AddLevel(level));
        continue;
      }
      std::replace(file.begin(), file.end(), '\\', '/');
      SLOTSTORE_ASSIGN_OR_RETURN(const json::Value whole, ReadFile(path_.parent_path() / file));
      SLOTSTORE_RETURN_IF_ERROR(AddLevel(whole.view()));
    }
    return absl::OkStatus();
  }

  absl::Status AddLevel(json::View level) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string level_iid, AddThing("levels", level));
    for (const auto [none, layer] : level["layerInstances"].children()) {
      for (const auto [also_none, entity] : layer["entityInstances"].children()) {
        SLOTSTORE_ASSIGN_OR_RETURN(const std::string iid, AddThing(PoolOf(entity), entity));
        things_[iid].links.emplace_back("/level", level_iid);
      }
    }
    return absl::OkStatus();
  }

  // A world has only so many pools. The types that find none left share one.
  std::string PoolOf(json::View entity) {
    const std::string type = Text(entity["__identifier"]);
    if (!type.empty() && types_.size() + 2 < slotstore::limits::kPools) types_.insert(type);
    return types_.contains(type) ? type : "entities";
  }

  // Returns its iid. One is made up if it has none, as before LDtk 1.0, or has a copy of another's.
  absl::StatusOr<std::string> AddThing(const std::string& pool, json::View source) {
    std::string iid = Text(source["iid"]);
    while (iid.empty() || things_.contains(iid)) iid += "#" + std::to_string(things_.size());
    Thing& thing = things_[iid];
    thing.pool = pool;
    SLOTSTORE_ASSIGN_OR_RETURN(thing.document, store_.Clone(source));
    if (source["layerInstances"])
      SLOTSTORE_RETURN_IF_ERROR(json::Remove(thing.document, "/layerInstances"));
    // An entity's link has an entityIid and a levelIid; a level's neighbour has only the latter.
    for (json::Walker walker(thing.document.view()); walker.Next();) {
      for (const char* key : {"entityIid", "levelIid"}) {
        if (walker.value()[key])
          thing.links.emplace_back(walker.Pointer() + "/" + key, Text(walker.value()[key]));
      }
    }
    return iid;
  }

  json::Store& store_;
  const std::filesystem::path path_;
  std::set<std::string> types_;  // that have a pool of their own
  Things things_;
};

// The links form cycles, so every handle is reserved first, and one batch fills them all.
absl::Status Store(const Client& world, json::Store& store, Things& things) {
  std::map<std::string, std::vector<Thing*>> pools;
  for (auto& [iid, thing] : things) pools[thing.pool].push_back(&thing);
  for (const auto& [pool, members] : pools) {
    SLOTSTORE_RETURN_IF_ERROR(
        world
            .CreatePool(
                {.name = pool, .type = "json", .on_destroy = slotstore::v1::ON_DESTROY_CLEAR})
            .status());
    SLOTSTORE_ASSIGN_OR_RETURN(const auto handles, world.Reserve(pool, members.size()));
    for (size_t i = 0; i < members.size(); ++i) members[i]->handle = handles[i];
  }
  slotstore::Batch batch;
  for (auto& [iid, thing] : things) {
    std::erase_if(thing.links, [&](const auto& link) { return !things.contains(link.second); });
    for (const auto& [pointer, target] : thing.links) {
      SLOTSTORE_ASSIGN_OR_RETURN(
          const json::Value reference,
          store.Parse(R"({"$handle": ")" + ToString(things.at(target).handle) + "\"}"));
      SLOTSTORE_RETURN_IF_ERROR(json::Add(thing.document, pointer, reference.view()));
    }
    batch.Create(thing.pool, thing.document.view().Text(), {.handle = thing.handle, .name = iid});
  }
  std::cout << things.size() << " objects in " << pools.size() << " pools\n";
  return world.Commit(std::move(batch)).status();
}

absl::Status CheckCopy(const Client& world, const Things& things, const std::string& prefix) {
  size_t count = 0;
  for (const auto& [iid, thing] : things) {
    const std::string name = prefix + iid;
    for (const auto& [pointer, target] : thing.links) {
      SLOTSTORE_ASSIGN_OR_RETURN(
          const auto found,
          world.GetMany({slotstore::Target::Named(name)}, {.pointer = pointer + "/$handle"}));
      SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle wanted, world.Find(prefix + target));
      if (found[0].value != "\"" + ToString(wanted) + "\"")
        return absl::InternalError("a reference of " + name + " has gone astray");
      ++count;
    }
  }
  std::cout << prefix << ": all " << count << " references lead to the right copy\n";
  return absl::OkStatus();
}

absl::Status Run(const std::string& project, const std::string& prefab, const Client& first,
                 const Client& second) {
  json::Store store;
  SLOTSTORE_ASSIGN_OR_RETURN(Things things, ProjectReader(store, project).Read());
  SLOTSTORE_ASSIGN_OR_RETURN(const Client source, first.CreateWorld("ldtk-source"));
  SLOTSTORE_RETURN_IF_ERROR(Store(source, store, things));
  SLOTSTORE_RETURN_IF_ERROR(source.Save(prefab).status());

  SLOTSTORE_ASSIGN_OR_RETURN(const Client target, second.CreateWorld("ldtk"));
  for (const char* prefix : {"first/", "second/"}) {
    SLOTSTORE_RETURN_IF_ERROR(
        target.Load(prefab, {.mode = slotstore::LoadMode::kMerge, .name_prefix = prefix}).status());
  }
  SLOTSTORE_RETURN_IF_ERROR(CheckCopy(target, things, "first/"));
  return CheckCopy(target, things, "second/");
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 5 || *argv[2] == '\0') {
    std::cerr << "usage: slotstore-ldtk PROJECT.ldtk PREFAB_FILE FIRST_SERVER SECOND_SERVER\n";
    return 2;
  }
  const absl::Status status = Run(argv[1], argv[2], Client(argv[3]), Client(argv[4]));
  if (!status.ok()) std::cerr << "error: " << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
