import pandas as pd
import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.nonemployers import (
    partition_nonemployers,
    read_admin_updates,
    read_nonemployers,
)
from econsurvey.inputs.reader.partitions import read_partition


def test_nonemployers_read_the_same_whole_or_partitioned(source, tmp_path):
    businesses = source("company_id,category\n01,Sole proprietor\n1,new_ein\n")
    table = read_nonemployers(businesses).table
    assert table["category"].tolist() == ["sole_proprietor", "new_ein"]
    assert table["receipts"].isna().all()
    (paths,) = partition_nonemployers(businesses, into=str(tmp_path), partitions=1).parts
    pd.testing.assert_frame_equal(read_partition(paths), table)


def test_repeats_and_unknown_categories_are_refused(source):
    with pytest.raises(InputError) as caught:
        read_nonemployers(source("company_id,category\n1,new_ein\n2,farm\n1,\n"))
    assert [problem.rows for problem in caught.value.problems] == [(2, 4), (3,), (4,)]


def test_a_blank_poststratum_is_missing(source):
    table = read_admin_updates(source("company_id,poststratum\n1,a\n2,\n")).table
    assert table["poststratum"].isna().tolist() == [False, True]
    with pytest.raises(InputError, match=r"rows 2, 3.*repeated"):
        read_admin_updates(source("company_id,poststratum\n1,a\n1,b\n"))


def test_a_first_line_that_may_be_data_stays_out_of_the_logs(source):
    with pytest.raises(InputError) as caught:
        read_nonemployers(source("SECRET,new_ein\nB,new_ein\n"))
    assert "SECRET" not in str(caught.value)
