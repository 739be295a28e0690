"""Draw a tree for the diabetes data of Efron, Hastie, Johnstone and Tibshirani (2004).

Writes tree.png (the picture in the README), fit.png and tree.html to the current folder.
"""

from sklearn.datasets import load_diabetes

import claritree_jax as ct

NAMES = {
    "age": "age",
    "bmi": "body mass index",
    "bp": "blood pressure",
    "s3": "HDL cholesterol",
    "s5": "log triglycerides",
    "s6": "blood sugar",
}

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X, y = X[list(NAMES)].rename(columns=NAMES), y.rename("disease progression")
model = ct.CLARITreeRegressor(max_depth=3, min_samples_leaf=50, leaf_penalty=0.01).fit(X, y)

print(model.export_text())
model.plot().savefig("tree.png", dpi=130)
model.plot(X, y, feature="body mass index").savefig("fit.png")
model.to_html("tree.html")
print("\nWrote tree.png, fit.png and tree.html")
