"""What a user can choose when importing a network."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from dispatch.network.parts import FlowModel

DcModel = Literal["matpower", "powermodels"]


class ImportOptions(BaseModel):
    """Says how to import a network. Each field is also a flag of `tieline import` and a query parameter of the API."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str | None = Field(None, description="The network's name. Default: the one in the file.")
    areas: int | None = Field(None, ge=1, description="Split into this many connected areas. Default: the file's own.")
    flow_model: FlowModel | None = Field(None, description="Default: a document's own; dc for other formats.")
    encoding: str | None = Field(None, description="The code page of a file that is not Unicode. Default: detected.")
    dc_model: DcModel | None = Field(
        None, description="A line's DC susceptance: 1/(x*tap) with its shift (matpower), or x/(r^2+x^2) (powermodels)."
    )
