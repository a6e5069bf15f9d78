// Loads, stores, atomic sums, and addresses.
#include <atomic>
#include <cstring>

#include "tests/standin/ptx/forms.hpp"

namespace stiffsweep::standin::ptx {
namespace {

char* reach(Warp& warp, const Instruction& instruction, std::size_t operand, int lane,
            std::size_t bytes) {
  const Word address =
      warp.source(instruction, operand)[lane] + instruction.operands[operand].offset;
  return warp.reach(instruction.space, lane, address, bytes);
}

// The variant of a load or store is the length of its vector.
template <class Element>
void load(Warp& warp, const Instruction& instruction) {
  const int count = instruction.variant;
  warp.for_each_lane([&](int lane) {
    const char* const from = reach(warp, instruction, count, lane, count * sizeof(Element));
    for (int i = 0; i < count; ++i) {
      Element element{};
      std::memcpy(&element, from + i * sizeof element, sizeof element);
      warp.target(instruction, i)[lane] = instruction.type.extend(element);
    }
  });
}

template <class Element>
void store(Warp& warp, const Instruction& instruction) {
  const int count = instruction.variant;
  warp.for_each_lane([&](int lane) {
    char* const to = reach(warp, instruction, 0, lane, count * sizeof(Element));
    for (int i = 0; i < count; ++i) {
      const auto element = static_cast<Element>(warp.source(instruction, i + 1)[lane]);
      std::memcpy(to + i * sizeof element, &element, sizeof element);
    }
  });
}

// A device promises no order among the lanes, so the last goes first. `red` is `atom` without a
// result, and the variant is the place of the address among the operands.
template <class Element>
void add_atomically(Warp& warp, const Instruction& instruction) {
  for (int lane = kWarpSize - 1; lane >= 0; --lane) {
    if ((warp.active() >> lane & 1) == 0) continue;
    auto* const sum = reinterpret_cast<Element*>(
        reach(warp, instruction, instruction.variant, lane, sizeof(Element)));
    const auto term = static_cast<Element>(warp.source(instruction, instruction.variant + 1)[lane]);
    const Element old = std::atomic_ref(*sum).fetch_add(term);
    if (instruction.variant == 1) warp.target(instruction, 0)[lane] = old;
  }
}

template <class Element>
void add_accesses(Forms& forms, const std::string& space_name, Space space) {
  const std::string bits = std::to_string(8 * sizeof(Element));
  for (const std::string& type : {".b" + bits, ".u" + bits, ".s" + bits, ".f" + bits}) {
    for (const auto& [vector, count] : {std::pair("", 1), {".v2", 2}, {".v4", 4}}) {
      Form form{
          .execute = load<Element>, .type = type_named(type), .variant = count, .space = space};
      const std::string rest = vector + type;
      forms[std::string("ld").append(space_name).append(rest)] = form;
      if (space_name == ".global") forms["ld.global.nc" + rest] = form;
      form.execute = store<Element>;
      forms[std::string("st").append(space_name).append(rest)] = form;
    }
  }
  forms["atom" + space_name + ".add.u" + bits] = {
      .execute = add_atomically<Element>, .variant = 1, .space = space};
  forms["red" + space_name + ".add.u" + bits] = {.execute = add_atomically<Element>,
                                                 .space = space};
}

Word window_of(Space space) {
  return space == Space::kShared ? kSharedWindow : (space == Space::kLocal ? kLocalWindow : 0);
}

}  // namespace

void copy_parameter(Warp& warp, const Instruction& instruction) {
  warp.for_each_lane([&](int lane) {
    std::memcpy(warp.local(lane) + instruction.operands[0].offset,
                warp.local(lane) + instruction.operands[1].offset, instruction.variant);
  });
}

void add_memory_forms(Forms& forms) {
  const std::pair<std::string, Space> spaces[] = {
      {"", Space::kGeneric},       {".global", Space::kGlobal}, {".const", Space::kGlobal},
      {".shared", Space::kShared}, {".local", Space::kLocal},   {".param", Space::kLocal}};
  for (const auto& [name, space] : spaces) {
    add_accesses<std::uint8_t>(forms, name, space);
    add_accesses<std::uint16_t>(forms, name, space);
    add_accesses<std::uint32_t>(forms, name, space);
    add_accesses<std::uint64_t>(forms, name, space);
    forms["cvta" + name + ".u64"] = {
        .execute = each_lane([](const Form& form, Word at) { return at + window_of(form.space); }),
        .space = space};
    forms["cvta.to" + name + ".u64"] = {
        .execute = each_lane([](const Form& form, Word at) { return at - window_of(form.space); }),
        .space = space};
  }
}

}  // namespace stiffsweep::standin::ptx
