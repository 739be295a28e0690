import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from sklearn.base import clone


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_fitting_and_predicting_on_a_cluster(client, model, X, y):
    table = pd.DataFrame(X)
    remote = clone(model).fit(table, y, client=client)
    predictions = remote.predict(dd.from_pandas(table, npartitions=3)).compute()
    np.testing.assert_allclose(predictions, model.predict(X))
