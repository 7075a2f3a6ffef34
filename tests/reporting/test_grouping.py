from scrappage._notes import Note, objection, texts
from scrappage.reporting.content.grouping import commonest, merged

NOTES = {
    "cars": [Note("late", "Worded one way.")],
    "vans": [Note("early", "Age 3."), Note("late", "And quite another.")],
    "buses": [Note("late", "Worded one way."), Note("other", "Age 4.")],
}


def test_notes_are_merged_by_kind_and_not_by_wording():
    assert texts(merged(NOTES)) == (
        "cars; vans; buses (figures for cars): Worded one way.",
        "vans: Age 3.",
        "buses: Age 4.",
    )
    assert texts(merged(NOTES, exactly=True))[0] == "cars; buses: Worded one way."


def test_the_commonest_kind_comes_first():
    assert commonest(dict(reversed(NOTES.items())))[:2] == [
        "3 of 3, such as buses: Worded one way.",
        "1 of 3, such as buses: Age 4.",
    ]


def test_failures_with_no_finer_kind_are_merged_only_if_their_text_is_the_same():
    failures = {name: [objection("refused", why)] for name, why in {"a": "X.", "b": "Y.", "c": "X."}.items()}
    assert texts(merged(failures)) == ("a; c: X.", "b: Y.")


def test_two_notes_of_one_kind_are_both_kept():
    assert texts(merged({"a": [Note("late", "X."), Note("late", "Y.")]})) == ("a: X.", "a: Y.")
