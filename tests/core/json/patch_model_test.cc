// Random patches, undos and compaction steps, against the same edits of an nlohmann document.
#include <random>
#include <vector>

#include <nlohmann/json.hpp>

#include "fixture.h"
#include "slotstore/core/json/patch.h"

namespace slotstore::json {
namespace {

using Model = nlohmann::ordered_json;
using Pointer = Model::json_pointer;

class JsonModel : public StoreFixture, public ::testing::WithParamInterface<int> {
 protected:
  size_t Below(size_t limit) { return random_() % limit; }

  std::string Key() { return "k/" + std::to_string(Below(200)); }

  Model AnyValue() {
    switch (Below(7)) {
      case 0:
        return Below(4) + 0.5;
      case 1:
        return Below(3) + 5'000'000'000;
      case 2:
        return std::string(Below(20), 'x');
      case 3:
        return Model::array({Below(4) + 0.5, nullptr});
      case 4:
        return Model::object({{"a", true}, {Key(), Model::array()}});
      default:
        return Below(100);
    }
  }

  // The containers start one element short of outgrowing their layouts.
  Model FirstDocument() {
    Model model = {{"ints", Model::array()},
                   {"floats", Model::array()},
                   {"wide", Model::object()},
                   {"few", Model::array()},
                   {"small", {{"a", 1}, {"b", 2}}}};
    for (int i = 0; i < 511; ++i) model["ints"].push_back(i);
    for (int i = 0; i < 511; ++i) model["floats"].push_back(i + 0.5);
    while (model["wide"].size() < 63) model["wide"][Key()] = AnyValue();
    return model;
  }

  // Below one of the root's members, which stay. Empty if the one chosen has nothing in it.
  Pointer AnyPlace(const Model& model, bool vacant) {
    Pointer place = Pointer() / std::next(model.begin(), Below(model.size())).key();
    while (true) {
      const Model& parent = model[place];
      if (parent.empty() && !vacant) return Pointer();
      const size_t index = Below(parent.size() + (vacant ? 1 : 0));
      if (index == parent.size()) return parent.is_array() ? place / index : place / Key();
      const auto child = std::next(parent.begin(), index);
      const Pointer inside = parent.is_array() ? place / index : place / child.key();
      if (!child->is_structured() || Below(2) == 0) {
        return vacant && parent.is_object() ? place / Key() : inside;
      }
      place = inside;
    }
  }

  static void Insert(Model& model, const Pointer& place, Model value) {
    Model& parent = model[place.parent_pointer()];
    if (parent.is_object()) {
      parent[place.back()] = std::move(value);
    } else {
      parent.insert(parent.begin() + std::stoi(place.back()), std::move(value));
    }
  }

  static void Erase(Model& model, const Pointer& place) {
    Model& parent = model[place.parent_pointer()];
    if (parent.is_object()) {
      parent.erase(place.back());
    } else {
      parent.erase(std::stoul(place.back()));
    }
  }

  // Edits `model`, and returns the operation that does the same.
  Model AnyOperation(Model& model) {
    const Pointer from = AnyPlace(model, /*vacant=*/false);
    const std::string op = from.empty() ? "add" : kOps[Below(std::size(kOps))];
    const Model value = op == "add" || op == "replace" ? AnyValue() : model[from];
    Pointer path = from;
    if (op == "replace") model[from] = value;
    if (op == "remove" || op == "move") Erase(model, from);
    if (op == "add" || op == "copy" || op == "move") {
      do {
        path = AnyPlace(model, /*vacant=*/true);
      } while (op == "move" && (path.to_string() + "/").starts_with(from.to_string() + "/"));
      Insert(model, path, value);
    }
    return {{"op", op}, {"from", from.to_string()}, {"path", path.to_string()}, {"value", value}};
  }

 private:
  static constexpr const char* kOps[] = {"add", "add", "remove", "replace", "move", "copy", "test"};

  std::mt19937 random_{static_cast<uint32_t>(GetParam())};
};

TEST_P(JsonModel, PatchesAndUndosAgreeWithTheModel) {
  Model model = FirstDocument();
  std::string text = model.dump();
  Value document = Parse(text);
  std::vector<std::pair<Undo, std::string>> history;
  for (int round = 0; round < 120; ++round) {
    Model patch = Model::array();
    for (size_t count = 1 + Below(20); count > 0; --count) patch.push_back(AnyOperation(model));

    Model failing = patch;
    failing.push_back({{"op", "test"}, {"path", ""}, {"value", 0}});
    EXPECT_ERROR(ApplyPatch(document, text.size(), failing.dump()), Reason::kPatchTestFailed);
    ASSERT_EQ(document.view().Text(), text);

    Patched patched = test::Must(ApplyPatch(document, text.size(), patch.dump()));
    history.emplace_back(std::move(patched.undo), std::exchange(text, model.dump()));
    ASSERT_EQ(document.view().Text(), text);
    ASSERT_EQ(patched.text_bytes, text.size());

    if (Below(3) == 0) store.BeginCompaction(Compaction::kEverything);
    if (Below(2) == 0) store.CompactStep();
    if (Below(15) == 0) history.clear();
  }
  for (; !history.empty(); history.pop_back()) {
    Compact(store);
    std::move(history.back().first).Revert(document);
    ASSERT_EQ(document.view().Text(), history.back().second);
  }
}

INSTANTIATE_TEST_SUITE_P(Seeds, JsonModel, ::testing::Range(1, 5));

}  // namespace
}  // namespace slotstore::json
