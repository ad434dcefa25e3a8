// `slotctl import`: a whole file as one batch, so that a bad record leaves nothing behind.
#include <algorithm>

#include <absl/strings/numbers.h>
#include <absl/strings/strip.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/cli/import_export/csv_import.h"
#include "slotstore/client/cli/import_export/json_files.h"
#include "slotstore/client/cli/io/input.h"
#include "slotstore/client/cli/io/progress_bar.h"
#include "slotstore/client/cli/pool_types.h"
#include "slotstore/client/internal/files.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/json/syntax.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::DescribeFile;

constexpr size_t kLinesPerProgress = 4096;

class Importer {
 public:
  explicit Importer(Context& context) : context_(context), arguments_(context.arguments) {}

  absl::StatusOr<CommitResult> Run() {
    SLOTSTORE_ASSIGN_OR_RETURN(form_, PoolTypes(context_).OfPool(arguments_.subject));
    SLOTSTORE_RETURN_IF_ERROR(Read());
    absl::StatusOr<CommitResult> result = context_.client.Commit(
        std::move(batch_),
        [&](size_t sent, size_t total) { progress_.Show("sending", sent, total); });
    size_t record = 0;
    const std::optional<std::string> detail = ErrorDetail(result.status(), kOperationDetail);
    if (!detail || !absl::SimpleAtoi(*detail, &record) || record >= lines_.size()) return result;
    return AtLine(result.status(), lines_[record]);
  }

 private:
  absl::Status Read() {
    if (IsSpreadsheet(arguments_, form_)) return ReadSpreadsheet();
    const Encoding encoding = arguments_.encoding.value_or(Encoding::kText);
    SLOTSTORE_ASSIGN_OR_RETURN(
        const std::string text,
        ReadText(*arguments_.file, limits::kBatchBytes, arguments_.code_page));
    if (form_.is_document)
      return arguments_.lenient ? ReadDocuments(WithoutExtensions(text)) : ReadDocuments(text);
    return ForEachLine(text, [&](std::string_view line, size_t number) {
      if (number % kLinesPerProgress == 0)
        progress_.Show("reading", line.data() - text.data(), text.size());
      const bool is_record =
          encoding == Encoding::kText && !line.empty() && line.size() == form_.record_bytes;
      if (!is_record && Trimmed(line).empty()) return absl::OkStatus();
      if (encoding == Encoding::kText) return Add(line, number);
      const absl::StatusOr<std::string> value = DecodeValue(line, encoding);
      return value.ok() ? Add(*value, number) : AtLine(value.status(), number);
    });
  }

  absl::Status ReadSpreadsheet() {
    SLOTSTORE_ASSIGN_OR_RETURN(const internal::PoolType type,
                               TypeWithColumns(context_.client, arguments_.subject));
    SLOTSTORE_ASSIGN_OR_RETURN(
        std::string text,
        ReadSpreadsheetText(*arguments_.file, limits::kBatchBytes, arguments_.code_page));
    form_.is_document = true;
    unit_ = "row";
    const bool tabs = arguments_.format == "tsv" && !arguments_.separator;
    const CsvFile file(std::move(text), tabs ? '\t' : arguments_.separator);
    absl::Status refusal;
    const absl::Status status = ReadCsvObjects(
        file, type, arguments_.decimal_mark,
        [&](std::string_view object, size_t row) { return refusal = Add(object, row); });
    return refusal.ok() ? internal::WithContext(status, DescribeFile(*arguments_.file)) : refusal;
  }

  absl::Status AddEach(const std::vector<json::ElementText>& documents) {
    for (const json::ElementText& document : documents) {
      const size_t line = document.line;
      if (!json::Validate(document.text).ok()) {
        return internal::WithContext(
            json::Validate(Concat(std::string(line - 1, '\n'), document.text)),
            DescribeFile(*arguments_.file));
      }
      SLOTSTORE_RETURN_IF_ERROR(Add(document.text, line));
    }
    return absl::OkStatus();
  }

  // One array, or else documents, which may each take one line or several.
  absl::Status ReadDocuments(std::string_view text) {
    const std::string_view trimmed = Trimmed(text);
    const size_t first_end = trimmed.find_first_of("\r\n");
    const bool by_line = first_end != std::string_view::npos
                             ? json::Validate(trimmed.substr(0, first_end)).ok()
                             : !trimmed.starts_with('[');
    const std::vector<json::ElementText> documents = SplitDocuments(text);
    // Whatever else follows a document is a fault, which the readers below describe better.
    if (documents.size() > 1 && documents.back().text.find_first_of("{[") == 0) {
      const absl::Status status = AddEach(documents);
      if (status.ok() || !by_line) return status;
      batch_ = Batch();
      lines_.clear();
    }
    if (!by_line && trimmed.starts_with('[')) {
      const auto elements = json::SplitArray(text);
      SLOTSTORE_RETURN_IF_ERROR(
          internal::WithContext(elements.status(), DescribeFile(*arguments_.file)));
      for (const json::ElementText& element : *elements)
        SLOTSTORE_RETURN_IF_ERROR(Add(element.text, element.line));
      return absl::OkStatus();
    }
    if (!by_line && json::Validate(text).ok()) return Add(text, 1);
    // A second line that opens no object means one document with a fault, not a bad first record.
    if (!by_line) {
      const std::string_view rest = Trimmed(trimmed.substr(first_end));
      if (trimmed.starts_with('{') && !rest.starts_with('{'))
        return internal::WithContext(json::Validate(text), DescribeFile(*arguments_.file));
    }

    return ForEachLine(text, [&](std::string_view line, size_t number) {
      if (number % kLinesPerProgress == 0)
        progress_.Show("reading", line.data() - text.data(), text.size());
      if (Trimmed(line).empty()) return absl::OkStatus();
      const absl::Status valid = json::Validate(line);
      if (valid.ok()) return Add(line, number);
      absl::string_view problem = internal::Piece(internal::ErrorText(valid));
      absl::ConsumePrefix(&problem, "line 1, ");
      return AtLine(internal::Error(ReasonOf(valid), problem), number);
    });
  }

  absl::Status Add(std::string_view value, size_t line) {
    if (lines_.size() == limits::kBatchObjects) {
      return AtLine(internal::Error(Reason::kLimitExceeded, "an import holds at most ",
                                    limits::kBatchObjects, " objects; split the file"),
                    line);
    }
    batch_.Create(arguments_.subject, value, {.json = true, .record_json = form_.is_document});
    lines_.push_back(static_cast<uint32_t>(line));
    return absl::OkStatus();
  }

  absl::Status AtLine(const absl::Status& status, size_t line) const {
    return internal::WithContext(status,
                                 Concat(DescribeFile(*arguments_.file), " ", unit_, " ", line));
  }

  Context& context_;
  const Arguments& arguments_;
  ValueForm form_;
  ProgressBar progress_;
  Batch batch_;
  std::vector<uint32_t> lines_;  // of each record
  const char* unit_ = "line";    // what the file's user calls those
};

}  // namespace

absl::Status Import(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result, Importer(context).Run());
  for (const AnyHandle handle : result.handles) context.out.Handle(handle);
  return absl::OkStatus();
}

}  // namespace slotstore::cli
